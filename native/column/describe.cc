#include "column/describe.h"

#include <array>
#include <charconv>
#include <chrono>
#include <cstdio>

namespace coppice {
namespace {

std::string describe_integer(Int128 value, size_t scale) {
  const bool negative = value < 0;
  std::string text;
  for (size_t digits = 0; value != 0 || digits <= scale; digits++, value /= 10) {
    if (digits == scale && scale > 0) text += '.';
    text += static_cast<char>('0' + (negative ? -(value % 10) : value % 10));
  }
  if (negative) text += '-';
  return {text.rbegin(), text.rend()};
}

std::string describe_time(int64_t microseconds, bool with_time) {
  const std::chrono::sys_time<std::chrono::microseconds> time{std::chrono::microseconds(microseconds)};
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(time - day);
  std::array<char, 96> text{};
  (void)std::snprintf(text.data(), text.size(), "%04d-%02u-%02uT%02d:%02d:%02d.%06dZ", int{date.year()},
                      unsigned{date.month()}, unsigned{date.day()}, static_cast<int>(clock.hours().count()),
                      static_cast<int>(clock.minutes().count()), static_cast<int>(clock.seconds().count()),
                      static_cast<int>(clock.subseconds().count()));
  const std::string whole = text.data();
  return with_time ? whole : whole.substr(0, whole.find('T'));
}

}  // namespace

std::string quote(std::string_view value) {
  constexpr size_t kMaxShownBytes = 80;
  std::string text = "\"";
  for (const char byte : value) {
    const auto number = static_cast<uint8_t>(byte);
    if (text.size() > kMaxShownBytes && (number & 0xc0) != 0x80) return text + "…\"";
    if (number < ' ' || number == 0x7f) {
      text += std::string("\\u00") + "0123456789abcdef"[number >> 4] + "0123456789abcdef"[number & 0xf];
    } else {
      if (byte == '"' || byte == '\\') text += '\\';
      text += byte;
    }
  }
  return text + '"';
}

std::string describe(const Column& column, size_t row) {
  if (column.is_null(row)) return "NULL";
  switch (column.type().kind) {
    case Kind::kBool:
      return column.integer(row) != 0 ? "true" : "false";
    case Kind::kText:
      return quote(column.string(row));
    case Kind::kBytes:
      return std::to_string(column.string(row).size()) + " bytes";
    case Kind::kDate:
      return describe_time(column.values<int32_t>()[row] * kMicrosecondsPerDay, false);
    case Kind::kTimestamp:
      return describe_time(column.values<int64_t>()[row], true);
    case Kind::kFloat64: {
      std::array<char, 32> text{};
      return {text.data(), std::to_chars(text.begin(), text.end(), column.values<double>()[row]).ptr};
    }
    default:
      return describe_integer(column.integer(row), column.type().scale);
  }
}

}  // namespace coppice
