#pragma once

#include "ops/view.h"

namespace coppice {

using Records = std::span<const RecordId>;

// About how much decoded data an operation handles at once.
inline constexpr size_t kBatchBytes = size_t{8} << 20;

// Reads records by id, in any order. For one thread; the view outlives it.
class RecordReader {
 public:
  explicit RecordReader(const View& view) : view_(view) {}

  // At least the record's decoded size. For kNoRecord, that of a row of NULLs.
  [[nodiscard]] size_t size_bound(RecordId record);
  // One row for each of `records`; kNoRecord gives NULLs. Each row group is pinned once.
  [[nodiscard]] Batch read(Records records, Positions columns);
  [[nodiscard]] Batch read(Records records) { return read(records, table().all_columns); }
  [[nodiscard]] const Table& table() const { return *view_.table; }

 private:
  const Group& group_of(RecordId record);

  const View& view_;
  std::map<RecordId, GroupPointer> groups_by_end_;
  const Group* last_group_ = nullptr;
};

// For each i, whether the rows a[i] and b[i] differ. They have the same key, and their tables the same columns.
std::vector<uint8_t> rows_differ(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b);

}  // namespace coppice
