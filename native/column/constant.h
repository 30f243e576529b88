#pragma once

#include "column/row_group.h"

namespace coppice {

// One value, or NULL, that can be read as a chunk of any length. It stands in for a column that a row group lacks.
class Constant {
 public:
  // `value` has one row.
  explicit Constant(Column value);

  [[nodiscard]] const Column& value() const { return value_; }
  [[nodiscard]] bool is_null() const { return value_.is_null(0); }
  [[nodiscard]] Column repeated(size_t rows) const { return value_.take(std::vector<uint32_t>(rows)); }
  // Valid for as long as this is.
  [[nodiscard]] Chunk chunk(size_t rows) const;

 private:
  Column value_;
  ChunkHeader header_{};
  Buffer encoded_;
};

}  // namespace coppice
