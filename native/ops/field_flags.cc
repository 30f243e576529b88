#include "ops/field_flags.h"

namespace coppice {

FieldFlags FieldFlags::differences(const Batch& a, const Batch& b) {
  FieldFlags flags(a.size(), a.front().size());
  for (size_t i = 0; i < a.size(); i++) compare(a[i], b[i], flags.column(i).data());
  return flags;
}

std::vector<uint8_t> FieldFlags::any_in_row() const {
  std::vector<uint8_t> any(rows_);
  const std::span<uint8_t> to = any;
  for (size_t i = 0; i < columns_; i++) {
    const auto from = column(i);
    for (size_t row = 0; row < from.size(); row++) to[row] |= from[row];
  }
  return any;
}

void FieldFlags::add_names(const Table& table, RowIndexes rows, ArrowOutput& out) const {
  // Most columns of a wide table are flagged nowhere.
  std::vector<size_t> flagged;
  for (size_t i = 0; i < columns_; i++) {
    if (any_in_column(i)) flagged.push_back(i);
  }
  Column names({Kind::kText});
  std::vector<uint32_t> ends;
  ends.reserve(rows.size());
  for (const uint32_t row : rows) {
    for (size_t i = 0; row != kNoRow && i < flagged.size(); i++) {
      if (column(flagged[i])[row] != 0) names.push_string(table.column_names[flagged[i]]);
    }
    ends.push_back(static_cast<uint32_t>(names.size()));
  }
  out.add_list(ends);
  out.add(names);
}

}  // namespace coppice
