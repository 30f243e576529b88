#pragma once

#include "column/arrow_output.h"
#include "ops/table.h"

namespace coppice {

// A 0 or 1 for each field of a batch.
class FieldFlags {
 public:
  FieldFlags(size_t columns, size_t rows) : columns_(columns), rows_(rows), flags_(columns * rows) {}
  // Set where two batches of the same shape hold different values. They have at least one column.
  static FieldFlags differences(const Batch& a, const Batch& b);

  [[nodiscard]] std::span<uint8_t> column(size_t position) {
    return std::span(flags_).subspan(position * rows_, rows_);
  }
  [[nodiscard]] std::span<const uint8_t> column(size_t position) const {
    return std::span(flags_).subspan(position * rows_, rows_);
  }
  [[nodiscard]] bool any_in_column(size_t position) const {
    return rows_ > 0 && std::memchr(column(position).data(), 1, rows_) != nullptr;
  }
  [[nodiscard]] std::vector<uint8_t> any_in_row() const;

  // Adds a list array: for each of `rows`, the names of its flagged columns. kNoRow gives an empty list.
  void add_names(const Table& table, RowIndexes rows, ArrowOutput& out) const;

 private:
  size_t columns_;
  size_t rows_;
  std::vector<uint8_t> flags_;
};

}  // namespace coppice
