#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "base/buffer.h"

namespace coppice {

// Stored in row groups, so the numbers never change.
enum class Kind : uint8_t {
  kBool = 1,
  kInt32 = 2,
  kInt64 = 3,
  kFloat64 = 4,
  kDecimal = 5,
  kText = 6,
  kBytes = 7,
  kDate = 8,
  kTimestamp = 9,
};

inline constexpr uint8_t kMaxDecimalPrecision = 38;
// Dates and timestamps cover the years 0001 to 9999.
inline constexpr int64_t kMinDay = -719'162;
inline constexpr int64_t kMaxDay = 2'932'896;
inline constexpr int64_t kMicrosecondsPerDay = 86'400'000'000;

struct Type {
  Kind kind = Kind::kInt32;
  uint8_t precision = 0;
  uint8_t scale = 0;

  bool operator==(const Type&) const = default;
  // Reads kind, precision and scale, and checks them.
  static Type decode(ByteReader& in);
  [[nodiscard]] bool is_valid() const {
    return kind >= Kind::kBool && kind <= Kind::kTimestamp && precision <= kMaxDecimalPrecision && scale <= precision;
  }
  [[nodiscard]] std::string name() const;

  [[nodiscard]] bool is_string() const { return kind == Kind::kText || kind == Kind::kBytes; }
  // The bytes of one decoded value; 0 for strings. A bool is a 32-bit 0 or 1, and a decimal is unscaled.
  [[nodiscard]] size_t width() const {
    if (is_string()) return 0;
    if (kind == Kind::kDecimal) return sizeof(Int128);
    return kind == Kind::kBool || kind == Kind::kInt32 || kind == Kind::kDate ? sizeof(int32_t) : sizeof(int64_t);
  }
  // The least and greatest value, for the kinds that are integers underneath.
  [[nodiscard]] std::pair<Int128, Int128> integer_range() const;
};

// `exponent` is at most kMaxDecimalPrecision.
Int128 power_of_ten(unsigned exponent);

// Calls `visit` with a zero of the integer type that is `width` bytes wide.
template <class Visit>
decltype(auto) with_integer_of(size_t width, Visit visit) {
  if (width == sizeof(int32_t)) return visit(int32_t{});
  if (width == sizeof(int64_t)) return visit(int64_t{});
  return visit(Int128{});
}

// All NaNs are stored as one, so that equal values have equal bytes.
inline double canonical(double value) { return std::isnan(value) ? std::numeric_limits<double>::quiet_NaN() : value; }

// A value's rank is a 64-bit number that never falls as the value rises. It is what min/max statistics hold.
// Equal ranks mean equal values, except for strings and for decimals beyond 64 bits.
inline int64_t rank_of(int32_t value) { return value; }
inline int64_t rank_of(int64_t value) { return value; }
inline int64_t rank_of(Int128 value) {
  return static_cast<int64_t>(
      std::clamp<Int128>(value, std::numeric_limits<int64_t>::min(), std::numeric_limits<int64_t>::max()));
}
// -0.0 ranks with 0.0, and NaN above infinity.
inline int64_t rank_of(double value) {
  const auto bits = std::bit_cast<int64_t>(canonical(value));
  return bits < 0 ? -(bits & std::numeric_limits<int64_t>::max()) : bits;
}
inline int64_t rank_of(std::string_view value) {
  uint64_t prefix = 0;
  if (value.size() >= sizeof(prefix)) {
    std::memcpy(&prefix, value.data(), sizeof(prefix));
  } else if (!value.empty()) {
    std::memcpy(&prefix, value.data(), value.size());
  }
  return static_cast<int64_t>(__builtin_bswap64(prefix) ^ (uint64_t{1} << 63));
}

}  // namespace coppice
