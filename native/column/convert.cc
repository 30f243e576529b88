#include "column/convert.h"

#include <functional>

#include "base/error.h"
#include "column/utf8.h"
#include "column/value_text.h"

namespace coppice {
namespace {

bool is_time(Type type) { return type.kind == Kind::kDate || type.kind == Kind::kTimestamp; }

Int128 units_of_one(Type type) {
  return type.kind == Kind::kTimestamp ? kMicrosecondsPerDay : power_of_ten(type.scale);
}

// Appends one value, which is not NULL, or returns false.
using RowConverter = std::function<bool(size_t row)>;

RowConverter between_integers(const Column& from, Column& to) {
  const Int128 from_units = units_of_one(from.type());
  const Int128 to_units = units_of_one(to.type());
  const Int128 divisor = std::max<Int128>(from_units / to_units, 1);
  const Int128 factor = std::max<Int128>(to_units / from_units, 1);
  return [&from, &to, divisor, factor, range = to.type().integer_range()](size_t row) {
    Int128 value = from.integer(row);
    if (divisor > 1 && value % divisor != 0) return false;
    if (__builtin_mul_overflow(divisor > 1 ? value / divisor : value, factor, &value)) return false;
    if (value < range.first || value > range.second) return false;
    to.push_integer(value);
    return true;
  };
}

// A decimal and a float are the same value when they print as the same number: 0.10 and 0.1.
RowConverter through_text(const Column& from, Column& to) {
  return [&from, &to](size_t row) {
    const std::string text = spell(from, row);
    if (to.type().is_string()) {
      if (from.type().kind == Kind::kBytes && !utf8::is_valid(text)) return false;
      to.push_string(text);
      return true;
    }
    if (to.type().kind == Kind::kFloat64) {
      const auto value = parse_float(text);
      if (value) to.push(*value);
      return value.has_value();
    }
    const auto value = parse_integer(text, to.type());
    if (value) to.push_integer(*value);
    return value.has_value();
  };
}

// From here on a float prints fewer digits than it has, so the digits decide nothing.
constexpr double kLeastSparseFloat = 0x1p53;

RowConverter to_float(const Column& from, Column& to) {
  return [&from, &to, units = units_of_one(from.type()), by_text = through_text(from, to)](size_t row) {
    const Int128 whole = from.integer(row) / units;
    const auto value = static_cast<double>(whole);
    if (from.integer(row) % units != 0) return std::abs(value) < kLeastSparseFloat && by_text(row);
    if (static_cast<Int128>(value) != whole) return false;
    to.push(value);
    return true;
  };
}

RowConverter from_float(const Column& from, Column& to) {
  return [&from, &to, units = units_of_one(to.type()), range = to.type().integer_range(),
          by_text = through_text(from, to)](size_t row) {
    const double value = from.values<double>()[row];
    if (!std::isfinite(value) || std::abs(value) >= 0x1p127 || (value == 0 && std::signbit(value))) return false;
    if (value != std::trunc(value)) return to.type().kind == Kind::kDecimal && by_text(row);
    Int128 scaled = 0;
    if (__builtin_mul_overflow(static_cast<Int128>(value), units, &scaled)) return false;
    if (scaled < range.first || scaled > range.second) return false;
    to.push_integer(scaled);
    return true;
  };
}

RowConverter converter(const Column& from, Column& to) {
  const Kind source = from.type().kind;
  const Kind target = to.type().kind;
  if (source == Kind::kText || target == Kind::kText) return through_text(from, to);
  if (source == Kind::kBytes || target == Kind::kBytes || is_time(from.type()) != is_time(to.type())) {
    return [](size_t) { return false; };
  }
  if (source != Kind::kFloat64 && target != Kind::kFloat64) return between_integers(from, to);
  return source == Kind::kFloat64 ? from_float(from, to) : to_float(from, to);
}

}  // namespace

bool widens(Type from, Type to) {
  if (from == to) return true;
  if (from.kind == Kind::kDate) return to.kind == Kind::kTimestamp;
  if (from.kind == Kind::kInt32 && (to.kind == Kind::kInt64 || to.kind == Kind::kFloat64)) return true;
  if (to.kind != Kind::kDecimal) return false;
  const int whole_digits = to.precision - to.scale;
  if (from.kind == Kind::kDecimal) return to.scale >= from.scale && whole_digits >= from.precision - from.scale;
  return (from.kind == Kind::kInt32 && whole_digits >= 10) || (from.kind == Kind::kInt64 && whole_digits >= 19);
}

Column convert(const Column& column, Type to, std::span<uint8_t> failures) {
  Column converted(to);
  if (column.type() == to) {
    converted.append(column, 0, column.size());
    return converted;
  }
  converted.reserve(column.size());
  const RowConverter append = converter(column, converted);
  for (size_t row = 0; row < column.size(); row++) {
    if (!column.is_null(row) && append(row)) continue;
    converted.push_nulls(1);
    if (!column.is_null(row)) failures[row] = 1;
  }
  return converted;
}

Column widen(const Column& column, Type to) {
  std::vector<uint8_t> failures(column.size());
  Column widened = convert(column, to, failures);
  check_stored(std::find(failures.begin(), failures.end(), 1) == failures.end(), "chunk");
  return widened;
}

}  // namespace coppice
