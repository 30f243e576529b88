#pragma once

#include "column/row_group.h"
#include "io/buffer_pool.h"
#include "layout/layout.h"
#include "store/large_value.h"
#include "store/record_list.h"

namespace coppice {

// Counted decoded. It leaves room in a page for the summary and the NULL bitmaps.
inline constexpr size_t kMaxGroupBytes = 4'096'000;
inline constexpr size_t kMaxRowBytes = size_t{64} << 20;

// A last, bool column in the version-first layout. Where it is set the record deletes its key, and has no other values.
inline constexpr ColumnTag kTombstoneColumn = {0};

// A row group's place: which records it holds, and where its bytes are. Immutable once shared.
struct Group {
  // Its least record. No other group of a generation has the same.
  RecordId first = kNoRecord;
  uint32_t rows = 0;
  // Both are decoded sizes, for deciding how many rows to handle at once.
  uint32_t decoded_bytes = 0;
  uint32_t widest_row_bytes = 0;
  Block data;
  // Once `data` is in a pack, a copy of its summary lies apart, so that skipping the group does not read its page.
  std::optional<Block> summary;
  // A group of wide rows has a second row group that lies apart, with just its key columns, any tombstone flags
  // and each row's fingerprint. Lining rows up by key, and telling most of them apart, then reads no page of data.
  std::optional<Block> outline;

  // Null if the group's records are consecutive.
  std::shared_ptr<const RecordList> ids = nullptr;
  // The values that are stored outside `data`, or null if there are none. Such a group has no outline.
  std::shared_ptr<const LargeValues> large_values = nullptr;
  // Records that mask_of() leaves out. Only View::groups_of sets it, in a copy.
  RecordSet hidden = {};

  // One past its greatest record.
  [[nodiscard]] RecordId end() const { return ids ? ids->end() : first + rows; }
  [[nodiscard]] bool holds(RecordId record) const {
    return ids ? ids->contains(record) : record >= first && record - first < rows;
  }
  // The number of its records that are less than `record`. For one of its own, that is the record's row.
  [[nodiscard]] uint32_t row_of(RecordId record) const {
    return ids ? ids->rank(record) : static_cast<uint32_t>(std::clamp(record, first, first + rows) - first);
  }
  [[nodiscard]] RecordId record_at(size_t row) const { return ids ? ids->at(row) : first + row; }
  [[nodiscard]] RecordSet records() const { return ids ? ids->to_set() : RecordSet::range(first, rows); }
  // For each row, whether `set` has its record.
  [[nodiscard]] Mask mask_of(const RecordSet& set) const;
  // For each row, whether one of the membership's versions has its record.
  [[nodiscard]] Mask mask_of(const Membership& membership, size_t version) const;
  // As Membership::add_holders, for ascending rows of this group.
  void add_holders(const Membership& membership, RowIndexes wanted, uint8_t* out) const;

  [[nodiscard]] const Block& summary_block() const { return summary ? *summary : data; }
  [[nodiscard]] const Block& key_block() const { return outline ? *outline : data; }

  // Visits every block, whether it is in memory or in a pack. Other groups may share the block of a large value, and
  // that block is in a pack even while `data` is in memory.
  void for_each_block(const VisitBlock& visit) const;
  // A copy in which each block is what `relocate` returns for it.
  [[nodiscard]] std::shared_ptr<const Group> relocated(const std::function<Block(const Block&)>& relocate) const;

  void encode(Buffer& out) const;
  static Group decode(ByteReader& in);
};

using GroupPointer = std::shared_ptr<const Group>;
using Groups = std::vector<GroupPointer>;

// Encodes `rows` in memory, as the records from `first` on. Throws LIMIT_EXCEEDED for a row past kMaxRowBytes.
// With `large`, their large values go to packs.
Groups make_groups(RecordId first, std::span<const ColumnTag> tags, const Batch& rows,
                   LargeValueWriter* large = nullptr);

// By the columns that the group itself marks as its key.
Keys read_stored_keys(const RowGroupView& group, const Selection& rows);

// The keys of the group's consecutive records from `first`, which it holds, and before `end`. It has a tombstone
// column.
KeyedRecords read_keyed_records(BufferPool& pool, const Group& group, RecordId first, RecordId end);

// Whether it is in memory and worth joining with its neighbours.
bool is_small(const Group& group);

// Whether it has so few records that it is worth joining with the groups of other segments, wherever it lies.
bool is_tiny(const Group& group);

// Equal for groups in memory that have the same columns, and so can be joined.
std::string column_signature(const Group& group);

// The same records, with small groups of the same columns joined. Only tiny groups are joined across segments, so that
// a scan of one branch reads few rows of others.
Groups join_small_groups(Groups groups);

// The same groups with their data in packs, and with `summaries_too` nothing left in memory.
Groups write_to_packs(BufferPool& pool, const Groups& groups, bool summaries_too, Packing packing = Packing::kPlain);

// The group's needed records, as a group in memory, or nothing if it has none. Large values stay where they are.
Groups read_needed(BufferPool& pool, const Group& group, const RecordSet& needed);

}  // namespace coppice
