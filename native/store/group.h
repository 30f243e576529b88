#pragma once

#include "column/row_group.h"
#include "io/buffer_pool.h"
#include "layout/layout.h"

namespace coppice {

// Counted decoded. It leaves room in a page for the summary and the NULL bitmaps.
inline constexpr size_t kMaxGroupBytes = 4'096'000;
inline constexpr size_t kMaxRowBytes = size_t{64} << 20;

// A last, bool column in the version-first layout. Where it is set the record deletes its key, and has no other values.
inline constexpr ColumnTag kTombstoneColumn = {0};

// A row group's place: which records it holds, and where its bytes are. Immutable once shared.
struct Group {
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

  [[nodiscard]] RecordId end() const { return first + rows; }
  [[nodiscard]] bool holds(RecordId record) const { return record >= first && record < end(); }
  [[nodiscard]] const Block& summary_block() const { return summary ? *summary : data; }
  [[nodiscard]] const Block& key_block() const { return outline ? *outline : data; }

  void encode(Buffer& out) const;
  static Group decode(ByteReader& in);
};

using GroupPointer = std::shared_ptr<const Group>;
// By ascending record id.
using Groups = std::vector<GroupPointer>;

// Encodes `rows` in memory, as the records from `first` on. Throws LIMIT_EXCEEDED for a row past kMaxRowBytes.
Groups make_groups(RecordId first, std::span<const ColumnTag> tags, const Batch& rows);

// By the columns that the group itself marks as its key.
Keys read_stored_keys(const RowGroupView& group, const Selection& rows);

// The keys of the group's records from `first` on and before `end`. It has a tombstone column.
KeyedRecords read_keyed_records(BufferPool& pool, const Group& group, RecordId first, RecordId end);

// Whether it is in memory and worth joining with its neighbours.
bool is_small(const Group& group);

// The same records, with neighbouring small groups joined.
Groups join_small_groups(const Groups& groups);

// The same groups with their data in packs, and with `summaries_too` nothing left in memory.
Groups write_to_packs(BufferPool& pool, const Groups& groups, bool summaries_too, Packing packing = Packing::kPlain);

// The group's needed records, as groups in memory. A row in a small gap between them stays, as a copy of the one before
// it, so its values are gone.
Groups read_needed(BufferPool& pool, const Group& group, const RecordSet& needed);

}  // namespace coppice
