#include "expr/functions.h"

namespace coppice {
namespace {

[[noreturn]] void throw_overflow(Type type) {
  throw Error(code::kOutOfRange, "a result in the expression overflows " + type.name() +
                                     "; cast an operand to a wider type, as in CAST(x AS float64)");
}

// Builds an integer or decimal result from value_of(row), an optional Int128, checking its range.
template <class ValueOf>
Column map_checked(const Call& call, ValueOf value_of) {
  const auto range = call.node.type.integer_range();
  return with_integer_of(call.node.type.width(), [&]<class T>(T) {
    return call.map([&](size_t row) -> std::optional<T> {
      const std::optional<Int128> value = value_of(row);
      if (!value) return std::nullopt;
      if (*value < range.first || *value > range.second) throw_overflow(call.node.type);
      return static_cast<T>(*value);
    });
  });
}

const Column& integers(const Call& call, size_t position) {
  const Column& column = *call.operands.at(position).column;
  check_contract(column.width() != 0, "an operand");
  return column;
}

// kCast rounds halves away from zero.
Int128 divide_rounding(Operator op, Int128 value, Int128 divisor) {
  const Int128 rest = value % divisor;
  if (op == Operator::kFloor) return value / divisor - (rest < 0 ? 1 : 0);
  if (op == Operator::kCeil) return value / divisor + (rest > 0 ? 1 : 0);
  return value / divisor + (rest >= divisor / 2 ? 1 : 0) - (-rest >= divisor / 2 ? 1 : 0);
}

Column cast_float(const Call& call) {
  const Values& values = call.operand<double>(0);
  const Type to = call.node.type;
  const auto factor = static_cast<double>(power_of_ten(to.scale));
  return map_checked(call, [&](size_t row) {
    const double scaled = values.get<double>(row) * factor;
    if (!(std::abs(scaled) < 1e38)) throw_overflow(to);
    return static_cast<Int128>(to.kind == Kind::kDecimal ? std::round(scaled) : std::nearbyint(scaled));
  });
}

Column rescale(const Call& call) {
  const Column& values = integers(call, 0);
  const Type from = values.type();
  const Type to = call.node.type;
  if (to.kind == Kind::kFloat64) {
    const auto divisor = static_cast<double>(power_of_ten(from.scale));
    return call.map([&](size_t row) { return static_cast<double>(values.integer(row)) / divisor; });
  }
  if (from.kind == Kind::kTimestamp) {
    return map_checked(
        call, [&](size_t row) { return divide_rounding(Operator::kFloor, values.integer(row), kMicrosecondsPerDay); });
  }
  if (to.scale < from.scale) {
    const Int128 divisor = power_of_ten(from.scale - to.scale);
    return map_checked(call, [&](size_t row) { return divide_rounding(call.node.op, values.integer(row), divisor); });
  }
  const Int128 factor = from.kind == Kind::kDate ? kMicrosecondsPerDay : power_of_ten(to.scale - from.scale);
  if (call.node.op == Operator::kCastToCompare) {
    const Int128 limit = power_of_ten(kMaxDecimalPrecision) / factor;
    return call.map([&](size_t row) { return std::clamp(values.integer(row), -limit, limit) * factor; });
  }
  return map_checked(call, [&](size_t row) {
    Int128 scaled = 0;
    if (__builtin_mul_overflow(values.integer(row), factor, &scaled)) throw_overflow(to);
    return scaled;
  });
}

// Dividing by zero gives NULL.
std::optional<Int128> integer_result(const Expression& node, Int128 a, Int128 b) {
  Int128 result = 0;
  bool overflows = false;
  switch (node.op) {
    case Operator::kNegate:
      return -a;
    case Operator::kAbs:
      return a < 0 ? -a : a;
    case Operator::kDivide:
      return b == 0 ? std::nullopt : std::optional(a / b);
    case Operator::kModulo:
      // As in DuckDB, a remainder overflows where the quotient does.
      if (b == -1 && -a > node.type.integer_range().second) throw_overflow(node.type);
      return b == 0 ? std::nullopt : std::optional(a % b);
    case Operator::kAdd:
      overflows = __builtin_add_overflow(a, b, &result);
      break;
    case Operator::kSubtract:
      overflows = __builtin_sub_overflow(a, b, &result);
      break;
    default:
      overflows = __builtin_mul_overflow(a, b, &result);
  }
  if (overflows) throw_overflow(node.type);
  return result;
}

double float_result(Operator op, double a, double b) {
  switch (op) {
    case Operator::kNegate:
      return -a;
    case Operator::kAbs:
      return std::abs(a);
    case Operator::kFloor:
      return std::floor(a);
    case Operator::kCeil:
      return std::ceil(a);
    case Operator::kRound:
      return std::isfinite(a * b) ? std::round(a * b) / b : a;
    case Operator::kAdd:
      return a + b;
    case Operator::kSubtract:
      return a - b;
    case Operator::kMultiply:
      return a * b;
    case Operator::kDivide:
      return a / b;
    default:
      return std::fmod(a, b);
  }
}

}  // namespace

Column call_number_function(const Call& call) {
  const Operator op = call.node.op;
  const size_t last = call.operands.size() - 1;
  if (call.node.operands.at(0).type.kind == Kind::kFloat64) {
    if (op == Operator::kCast) return cast_float(call);
    const Values& a = call.operand<double>(0);
    const Values& b = call.operand<double>(last);
    return call.map([&](size_t row) { return canonical(float_result(op, a.get<double>(row), b.get<double>(row))); });
  }
  if (op == Operator::kCast || op == Operator::kCastToCompare || op == Operator::kFloor || op == Operator::kCeil)
    return rescale(call);
  const Column& a = integers(call, 0);
  const Column& b = integers(call, last);
  return map_checked(call, [&](size_t row) {
    return integer_result(call.node, a.integer(call.operands[0].index(row)), b.integer(call.operands[last].index(row)));
  });
}

}  // namespace coppice
