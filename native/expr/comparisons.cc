#include <array>

#include "expr/functions.h"

namespace coppice {
namespace {

template <class T>
Column compare_operands(const Call& call) {
  // For each operator from kEqual on: whether it holds when the left side is less, equal or greater.
  constexpr std::array<std::array<bool, 3>, 6> kHolds = {{{false, true, false},
                                                          {true, false, true},
                                                          {true, false, false},
                                                          {true, true, false},
                                                          {false, false, true},
                                                          {false, true, true}}};
  const auto holds = kHolds.at(static_cast<size_t>(call.node.op) - static_cast<size_t>(Operator::kEqual));
  const Values& left = call.operand<T>(0);
  const Values& right = call.operand<T>(1);
  return call.map([&](size_t row) {
    const auto order = comparable(left.get<T>(row)) <=> comparable(right.get<T>(row));
    return holds[(std::is_gteq(order) ? 1 : 0) + (std::is_gt(order) ? 1 : 0)];
  });
}

template <class T>
Column find_in_list(const Call& call) {
  const Values& needles = call.operand<T>(0);
  const Values list(call.node.values, false);
  const bool has_null = list.is_null(list.column->size() - 1);
  const size_t size = list.column->size() - (has_null ? 1 : 0);
  return call.map([&](size_t row) -> std::optional<bool> {
    const auto needle = comparable(needles.get<T>(row));
    for (size_t low = 0, high = size; low < high;) {
      const size_t middle = (low + high) / 2;
      const auto order = comparable(list.get<T>(middle)) <=> needle;
      if (std::is_eq(order)) return true;
      std::is_lt(order) ? low = middle + 1 : high = middle;
    }
    return has_null ? std::nullopt : std::optional(false);
  });
}

}  // namespace

Column call_comparison(const Call& call) {
  return with_value_of(call.node.operands.at(0).type, [&]<class T>(T) {
    return call.node.op == Operator::kIn ? find_in_list<T>(call) : compare_operands<T>(call);
  });
}

}  // namespace coppice
