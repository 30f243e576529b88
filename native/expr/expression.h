// A typed expression. src/schema/expression parses and types it, and puts in every cast, so operands here always agree.
#pragma once

#include <functional>

#include "column/selection.h"

namespace coppice {

// In the order of OPERATORS in src/schema/expression/typed.ts.
enum class Operator : uint8_t {
  kColumn,
  kConstant,
  // Logic.
  kAnd,
  kOr,
  kNot,
  kIsNull,
  kCase,  // condition, result, …, otherwise
  kCoalesce,
  // Comparisons.
  kEqual,
  kNotEqual,
  kLess,
  kLessOrEqual,
  kGreater,
  kGreaterOrEqual,
  kIn,
  // Numbers.
  kCast,
  kCastToCompare,  // to a decimal; a value too large for it lands just outside its range
  kNegate,
  kAbs,
  kFloor,
  kCeil,
  kRound,  // float, the power of ten to scale by
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kModulo,
  // Text.
  kLike,  // text, pattern, escape
  kStartsWith,
  kEndsWith,
  kPosition,
  kLength,
  kConcat,
  kSubstring,
  kReplace,
  kTrimStart,
  kTrimEnd,
  kMapCharacters,   // text, then ascending pairs of 32-bit code points as bytes
  kIntervalLength,  // an interval as src/schema/text-types.ts spells it; gives microseconds as a decimal
};

struct Expression {
  Operator op = Operator::kConstant;
  Type type;
  std::vector<Expression> operands;
  // For kColumn, its position in the table.
  uint32_t column = 0;
  // For kConstant its one value. For kIn the list, ascending, with a NULL last if it has one.
  std::shared_ptr<const Column> values;

  static Expression decode(ByteReader& in, std::span<const Type> table_types);

  // The columns that it reads, each once.
  [[nodiscard]] std::vector<uint32_t> columns() const;
  // A rough measure of the work for one row.
  [[nodiscard]] size_t cost() const;
};

template <class T>
T value_at(const Column& column, size_t row) {
  if constexpr (std::is_same_v<T, std::string_view>) {
    return column.string(row);
  } else {
    return column.values<T>()[row];
  }
}

// One value for each row evaluated, or a single one that stands for all.
struct Values {
  std::shared_ptr<const Column> column;
  bool is_scalar = false;

  Values(Column values) : column(std::make_shared<const Column>(std::move(values))) {}  // NOLINT(*-explicit-*)
  Values(std::shared_ptr<const Column> values, bool scalar) : column(std::move(values)), is_scalar(scalar) {}

  [[nodiscard]] size_t index(size_t row) const { return is_scalar ? 0 : row; }
  [[nodiscard]] bool is_null(size_t row) const { return column->is_null(index(row)); }
  [[nodiscard]] bool is_true(size_t row) const { return get<int32_t>(row) != 0; }
  template <class T>
  [[nodiscard]] T get(size_t row) const {
    return value_at<T>(*column, index(row));
  }
};

// Reads the given rows of a column.
using ColumnSource = std::function<Column(uint32_t column, RowIndexes rows)>;

// Enough rows to spread the cost of a call, and few enough to stay in the cache.
inline constexpr size_t kEvaluationRows = 4096;

// Follows SQL's NULL rules. Throws OUT_OF_RANGE on overflow, only for rows whose result needs that step.
Values evaluate(const Expression& expression, const ColumnSource& source, RowIndexes rows);

// Calls `visit` with a value of the C++ type that holds `type`.
template <class Visit>
decltype(auto) with_value_of(Type type, Visit visit) {
  if (type.is_string()) return visit(std::string_view());
  return type.kind == Kind::kFloat64 ? visit(double{}) : with_integer_of(type.width(), visit);
}

// What to compare a value by: doubles by their rank, so that NaN is the greatest and equals itself.
template <class T>
auto comparable(T value) {
  if constexpr (std::is_same_v<T, double>) {
    return rank_of(value);
  } else {
    return value;
  }
}

}  // namespace coppice
