#pragma once

#include "ops/batch_scan.h"
#include "ops/record_reader.h"
#include "ops/version_set.h"

namespace coppice {

// Batches of (key, left, right) for the keys that two views share and whose left row matches.
//
// A record that both hold is decoded once and stands on both sides. Of any other pair, one record is met in the pass
// and the other is fetched.
class JoinScan final : public BatchScan {
 public:
  static std::shared_ptr<JoinScan> plan(const View& left, const View& right, const Filter& filter,
                                        std::vector<uint32_t> columns);

 private:
  // Fetching is cheap only from pages that stay in the pool. When neither side's do, the newer record is fetched:
  // new records lie together, while the ones that they replaced lie all over the table.
  enum class Fetch : uint8_t { kRight, kLeft, kNewer };

  JoinScan(const View& left, const View& right, const Filter& filter, std::vector<uint32_t> columns, Fetch fetch);

  [[nodiscard]] Produced produce(size_t morsel) const override;
  // Records that the pass met and one side alone holds, each with the partner to fetch.
  struct Pairs {
    size_t morsel;
    bool met_left;
    std::vector<RecordId> met;
    std::vector<RecordId> partners;
  };
  [[nodiscard]] bool is_newer(RecordId record, RecordId other) const;
  void find_pairs(const Group& group, const Mask& mask, Pairs& pairs) const;
  // For kNewer. Its batches are the partners of each morsel's records. It is null if it would gain nothing.
  [[nodiscard]] std::shared_ptr<RecordSpill> plan_spill() const;
  [[nodiscard]] RecordReader partner_reader(size_t morsel) const;
  // Only the first batch is made at once: the partners may be far larger than the morsel.
  void add_pairs(Pairs pairs, Produced& out) const;
  [[nodiscard]] ArrowOutput read_pairs(const Pairs& pairs) const;

  View left_only_;
  View right_only_;
  Filter left_filter_;
  std::vector<uint32_t> columns_;
  Fetch fetch_;
  // For kNewer: by its first record, each group's place in the pass, which is the order in which they were stored.
  GroupDirectory planned_;
  std::map<const Group*, size_t> places_;
  // The first thread that needs a partner plans it.
  mutable std::mutex spill_mutex_;
  mutable std::optional<std::shared_ptr<RecordSpill>> spill_;
};

}  // namespace coppice
