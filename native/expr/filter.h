#pragma once

#include "column/chunk.h"
#include "expr/expression.h"

namespace coppice {

// Both take a column's position in the table.
using HeaderSource = std::function<ChunkHeader(uint32_t column)>;
using ChunkSource = std::function<Chunk(uint32_t column)>;

// Reads through `chunks`, which must outlive the result.
ColumnSource decoding(const ChunkSource& chunks);

// A WHERE condition, prepared for row groups. Its comparisons of a column with a constant skip groups by min/max and
// run on the encoded values, as an OR of them does; the rest is evaluated on the rows that are left. Safe to use from
// several threads.
class Filter {
 public:
  // Keeps every row.
  Filter() = default;
  explicit Filter(Expression condition);

  [[nodiscard]] bool keeps_all() const { return !condition_; }
  [[nodiscard]] size_t cost() const { return condition_ ? condition_->cost() : 0; }
  [[nodiscard]] std::vector<uint32_t> columns() const {
    return condition_ ? condition_->columns() : std::vector<uint32_t>();
  }
  [[nodiscard]] bool can_skip_groups() const { return !ranges_.empty(); }
  [[nodiscard]] bool may_match(const HeaderSource& headers, size_t rows) const;
  // Clears the rows for which the condition is not true.
  void apply(const ChunkSource& chunks, Mask& mask) const;
  // The same for rows that are not in one group.
  [[nodiscard]] std::vector<uint32_t> matching(const ColumnSource& source, RowIndexes rows) const;

 private:
  // Every matching row has a rank from `low` to `high` in this column.
  struct Range {
    uint32_t column;
    int64_t low = INT64_MIN;
    int64_t high = INT64_MAX;
  };

  void add_condition(const Expression& condition);
  // Returns whether the range says all that the condition does.
  bool add_range(const Expression& condition);

  // False unless every part of an OR is made of exact ranges. Those cannot fail, so their order does not matter.
  static bool add_alternatives(const Expression& condition, std::vector<std::vector<Range>>& alternatives);

  std::optional<Expression> condition_;
  std::vector<Range> ranges_;
  // Each is an OR: a matching row is within all the ranges of one of its alternatives.
  std::vector<std::vector<std::vector<Range>>> choices_;
  std::vector<Expression> others_;
};

}  // namespace coppice
