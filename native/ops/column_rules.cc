#include "ops/column_rules.h"

namespace coppice {
namespace {

template <class T>
int order_of_values(const T& a, const T& b) {
  return static_cast<int>(a > b) - static_cast<int>(a < b);
}

SumOutcome add_float_changes(double base, double& ours, double theirs) {
  // In this order the rounding does not depend on which side is ours.
  const double sum = base + ((ours - base) + (theirs - base));
  if (!std::isfinite(sum)) return SumOutcome::kUnknown;
  if (std::bit_cast<uint64_t>(sum) == std::bit_cast<uint64_t>(ours)) return SumOutcome::kEqualsOurs;
  ours = sum;
  return SumOutcome::kStored;
}

}  // namespace

int order_of_fields(const Column& a, const Column& b, size_t row) {
  if (a.is_null(row) || b.is_null(row)) return 0;
  if (a.type().is_string()) return a.string(row).compare(b.string(row));
  if (a.type().kind == Kind::kFloat64) return order_of_values(a.values<double>()[row], b.values<double>()[row]);
  return order_of_values(a.integer(row), b.integer(row));
}

SumOutcome add_changes(const Column& base, Column& ours, const Column& theirs, size_t row) {
  const Type type = ours.type();
  if (type.is_string() || base.is_null(row) || ours.is_null(row) || theirs.is_null(row)) return SumOutcome::kUnknown;
  if (type.kind == Kind::kFloat64) {
    return add_float_changes(base.values<double>()[row], ours.values<double>()[row], theirs.values<double>()[row]);
  }
  Int128 change = 0;
  Int128 sum = 0;
  const auto [least, greatest] = type.integer_range();
  if (__builtin_sub_overflow(theirs.integer(row), base.integer(row), &change) ||
      __builtin_add_overflow(ours.integer(row), change, &sum) || sum < least || sum > greatest) {
    return SumOutcome::kUnknown;
  }
  if (change == 0) return SumOutcome::kEqualsOurs;
  with_integer_of(ours.width(), [&]<class T>(T) { ours.values<T>()[row] = static_cast<T>(sum); });
  return SumOutcome::kStored;
}

}  // namespace coppice
