#pragma once

#include "expr/expression.h"
#include "ops/group_reader.h"

namespace coppice {

using Records = std::span<const RecordId>;

// About how much decoded data an operation handles at once.
inline constexpr size_t kBatchBytes = size_t{8} << 20;

class RecordSpill;

// Reads records by id, in any order. For one thread; the view outlives it.
class RecordReader {
 public:
  // Records that a pass is at just now are read with kScan, so that they do not push out those that it keeps fetching.
  explicit RecordReader(const View& view, Access access = Access::kLookup) : view_(view), access_(access) {}
  // For one batch of `spill`, which may be null, and otherwise outlives the reader.
  RecordReader(const View& view, RecordSpill* spill, size_t batch) : view_(view), spill_(spill), batch_(batch) {}

  // About the record's decoded size, erring high. For kNoRecord, that of a row of NULLs.
  [[nodiscard]] size_t size_bound(RecordId record);
  // One row for each of `records`; kNoRecord gives NULLs. Each row group is pinned once.
  [[nodiscard]] Batch read(Records records, Positions columns);
  [[nodiscard]] Batch read(Records records) { return read(records, table().all_columns); }
  // Reads rows of `records` for an expression. Both outlive the result.
  [[nodiscard]] ColumnSource columns_of(Records records);
  // For each record, its fingerprint if one is stored.
  [[nodiscard]] std::vector<std::optional<uint32_t>> fingerprints(Records records);
  [[nodiscard]] const Table& table() const { return *view_.table; }

 private:
  // Each record with its place in the caller's list, by record id.
  using Sorted = std::vector<std::pair<RecordId, uint32_t>>;

  const Group& group_of(RecordId record);
  // Calls `visit(group, its rows, index in `sorted` of the first)` for each row group.
  template <class Visit>
  void for_each_group(const Sorted& sorted, Visit visit);
  // These two give a row for each of `sorted`.
  Batch read_groups(const Sorted& sorted, Positions columns);
  std::optional<Batch> read_spilled(const Sorted& sorted, Positions columns);

  const View& view_;
  Access access_ = Access::kLookup;
  RecordSpill* spill_ = nullptr;
  size_t batch_ = 0;
  std::map<RecordId, GroupPointer> groups_by_end_;
  const Group* last_group_ = nullptr;
};

std::vector<RecordId> pick(Records records, RowIndexes places);

// How many of the first pairs (a[i], b[i]) to read at once: at least one.
size_t pairs_in_batch(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b);

// For each i, whether the rows a[i] and b[i] differ. They have the same key, and their tables the same columns.
std::vector<uint8_t> rows_differ(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b);

}  // namespace coppice
