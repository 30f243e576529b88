#pragma once

#include <functional>
#include <mutex>

#include "layout/record_set.h"

namespace coppice {

// The ids of a row group's records, in ascending order, which is the order of its rows. It is immutable and never
// empty, and any thread may read it.
//
// The ids lie in extents. An extent is a range of ids that no other row group uses, and may have holes where records
// were dropped.
class RecordList {
 public:
  struct Extent {
    RecordId first = kNoRecord;
    // The extent's first and last ids are members.
    uint32_t span = 0;
    // The row of its first record.
    uint32_t row = 0;
    // One bit for each id of the span. Empty if the extent has no holes.
    Mask members;
    // For each word of `members`, the number of members before it.
    std::vector<uint32_t> ranks;

    [[nodiscard]] RecordId end() const { return first + span; }
    [[nodiscard]] uint32_t count() const;
  };

  RecordList(RecordId first, size_t count);
  // All records of the lists, whose extents do not overlap. `order` receives, for each row of the result, its row
  // among the lists laid end to end.
  static RecordList join(std::span<const RecordList* const> lists, std::vector<uint32_t>& order);
  // The records whose rows are set in `kept`, at least one.
  [[nodiscard]] RecordList subset(const Mask& kept) const;

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] bool is_range() const { return end() - first() == size_; }
  [[nodiscard]] RecordId first() const { return extents_.front().first; }
  [[nodiscard]] RecordId end() const { return extents_.back().end(); }
  [[nodiscard]] const std::vector<Extent>& extents() const { return extents_; }

  // The number of members that are less than `record`. For a member, that is its row.
  [[nodiscard]] uint32_t rank(RecordId record) const;
  [[nodiscard]] bool contains(RecordId record) const;
  [[nodiscard]] RecordId at(size_t row) const;
  [[nodiscard]] RecordSet to_set() const;

  // For each row, whether `set` has its record.
  [[nodiscard]] Mask mask_of(const RecordSet& set) const;
  // The same for any source of bits: `mask_of_range(first, count)` gives those of consecutive ids.
  [[nodiscard]] Mask mask_by(const std::function<Mask(RecordId, size_t)>& mask_of_range) const;

  void encode(Buffer& out) const;
  static RecordList decode(RecordId first, ByteReader& in);

 private:
  // A list of many extents keeps its last mask, since scans of one version ask for the same one again.
  struct LastMask {
    std::mutex mutex;
    RecordSet set;
    Mask mask;
  };

  explicit RecordList(std::vector<Extent> extents);
  // The last extent that starts at or before `record`, or else the first.
  [[nodiscard]] const Extent& extent_near(RecordId record) const;

  std::vector<Extent> extents_;
  size_t size_ = 0;
  std::shared_ptr<LastMask> last_mask_;
};

}  // namespace coppice
