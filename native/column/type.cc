#include "column/type.h"

#include <array>

#include "base/error.h"

namespace coppice {

Type Type::decode(ByteReader& in) {
  const auto type = in.get<Type>();
  check_stored(type.is_valid(), "type");
  return type;
}

std::string Type::name() const {
  if (kind == Kind::kDecimal) return "decimal(" + std::to_string(precision) + "," + std::to_string(scale) + ")";
  constexpr std::array kNames = {"", "bool", "int32", "int64", "float64", "", "text", "bytes", "date", "timestamp"};
  return kNames.at(static_cast<size_t>(kind));
}

std::pair<Int128, Int128> Type::integer_range() const {
  switch (kind) {
    case Kind::kBool:
      return {0, 1};
    case Kind::kInt32:
      return {std::numeric_limits<int32_t>::min(), std::numeric_limits<int32_t>::max()};
    case Kind::kDecimal:
      return {1 - power_of_ten(precision), power_of_ten(precision) - 1};
    case Kind::kDate:
      return {kMinDay, kMaxDay};
    case Kind::kTimestamp:
      return {kMinDay * kMicrosecondsPerDay, (kMaxDay + 1) * kMicrosecondsPerDay - 1};
    default:
      return {std::numeric_limits<int64_t>::min(), std::numeric_limits<int64_t>::max()};
  }
}

Int128 power_of_ten(unsigned exponent) {
  check_contract(exponent <= kMaxDecimalPrecision, "a power of ten is too large");
  Int128 power = 1;
  while (exponent-- > 0) power *= 10;
  return power;
}

}  // namespace coppice
