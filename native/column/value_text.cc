#include "column/value_text.h"

#include <array>
#include <charconv>
#include <chrono>
#include <cstdio>

#include "base/error.h"

namespace coppice {
namespace {

// Takes text apart from the front.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }
  bool skip(std::string_view choices) {
    const bool found = !rest_.empty() && choices.find(rest_.front()) != std::string_view::npos;
    if (found) rest_.remove_prefix(1);
    return found;
  }
  std::string_view digits(size_t most = std::string_view::npos) {
    const std::string_view run = rest_.substr(0, std::min(most, rest_.find_first_not_of("0123456789")));
    rest_.remove_prefix(run.size());
    return run;
  }
  // Exactly `count` digits, as a number up to `max`.
  bool number(size_t count, int max, int& out) {
    const std::string_view run = digits(count);
    std::from_chars(run.data(), run.data() + run.size(), out);
    return run.size() == count && out <= max;
  }

 private:
  std::string_view rest_;
};

// `digits` times ten to the `exponent`, with no zeros at either end of the digits. Zero has none.
struct Number {
  bool negative = false;
  std::string digits;
  int64_t exponent = 0;

  bool operator==(const Number&) const = default;
};

std::optional<Number> parse_number(std::string_view text) {
  Scanner in(text);
  Number number{.negative = in.skip("-"), .digits = std::string(in.digits())};
  if (number.digits.size() > 1 && number.digits.front() == '0') return std::nullopt;
  const std::string_view fraction = in.skip(".") ? in.digits() : "";
  number.digits += fraction;
  if (number.digits.empty()) return std::nullopt;
  if (in.skip("eE")) {
    const bool is_below_one = in.skip("-");
    if (!is_below_one) in.skip("+");
    const std::string_view run = in.digits(3);
    if (std::from_chars(run.data(), run.data() + run.size(), number.exponent).ec != std::errc()) return std::nullopt;
    if (is_below_one) number.exponent = -number.exponent;
  }
  if (!in.done()) return std::nullopt;
  const size_t significant = number.digits.find_last_not_of('0') + 1;
  number.exponent += static_cast<int64_t>(number.digits.size() - significant) - static_cast<int64_t>(fraction.size());
  number.digits.resize(significant);
  number.digits.erase(0, number.digits.find_first_not_of('0'));
  if (number.digits.empty()) number.exponent = 0;
  return number;
}

// The fewest digits that read back as this finite float.
Number shortest(double value) {
  std::array<char, 32> text{};
  const char* end = std::to_chars(text.begin(), text.end(), value, std::chars_format::scientific).ptr;
  return parse_number({text.data(), static_cast<size_t>(end - text.data())}).value_or(Number());
}

std::string spell_integer(Int128 value, size_t scale) {
  const bool negative = value < 0;
  std::string text;
  for (size_t digits = 0; value != 0 || digits <= scale; digits++, value /= 10) {
    if (digits == scale && scale > 0) text += '.';
    text += static_cast<char>('0' + (negative ? -(value % 10) : value % 10));
  }
  if (negative) text += '-';
  return {text.rbegin(), text.rend()};
}

// As JavaScript does, but for the sign of -0.
std::string spell_float(double value) {
  if (std::isnan(value)) return "NaN";
  const std::string sign = std::signbit(value) ? "-" : "";
  if (std::isinf(value)) return sign + "Infinity";
  if (value == 0) return sign + "0";
  auto [negative, digits, exponent] = shortest(value);
  const int64_t point = static_cast<int64_t>(digits.size()) + exponent;
  if (point > 21 || point <= -6) {
    if (digits.size() > 1) digits.insert(1, ".");
    return sign + digits + (point > 0 ? "e+" : "e") + std::to_string(point - 1);
  }
  if (point <= 0) return sign + "0." + std::string(static_cast<size_t>(-point), '0') + digits;
  if (exponent >= 0) return sign + digits + std::string(static_cast<size_t>(exponent), '0');
  return sign + digits.insert(static_cast<size_t>(point), ".");
}

std::string spell_time(int64_t microseconds, bool with_time) {
  const std::chrono::sys_time<std::chrono::microseconds> time{std::chrono::microseconds(microseconds)};
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(time - day);
  std::array<char, 96> text{};
  (void)std::snprintf(text.data(), text.size(), "%04d-%02u-%02uT%02d:%02d:%02d.%06d", int{date.year()},
                      unsigned{date.month()}, unsigned{date.day()}, static_cast<int>(clock.hours().count()),
                      static_cast<int>(clock.minutes().count()), static_cast<int>(clock.seconds().count()),
                      static_cast<int>(clock.subseconds().count()));
  const std::string whole = text.data();
  if (!with_time) return whole.substr(0, whole.find('T'));
  return whole.substr(0, whole.size() - (whole.ends_with("000") ? 3 : 0)) + 'Z';
}

std::optional<int64_t> scan_day(Scanner& in) {
  int year = 0;
  int month = 0;
  int day = 0;
  if (!in.number(4, 9999, year) || !in.skip("-") || !in.number(2, 12, month) || !in.skip("-") ||
      !in.number(2, 31, day)) {
    return std::nullopt;
  }
  const auto date = std::chrono::year(year) / month / day;
  return date.ok() ? std::optional(std::chrono::sys_days(date).time_since_epoch().count()) : std::nullopt;
}

// The microseconds from midnight UTC of what follows the day.
std::optional<int64_t> scan_time(Scanner& in) {
  if (in.done()) return 0;
  int hour = 0;
  int minute = 0;
  int second = 0;
  if (!in.skip("T ") || !in.number(2, 23, hour) || !in.skip(":") || !in.number(2, 59, minute)) return std::nullopt;
  std::string fraction;
  if (in.skip(":")) {
    if (!in.number(2, 59, second)) return std::nullopt;
    if (in.skip(".")) fraction = in.digits();
  }
  constexpr size_t kFractionDigits = 6;
  if (fraction.find_first_not_of('0', kFractionDigits) != std::string::npos) return std::nullopt;
  fraction.resize(kFractionDigits, '0');
  int64_t minutes = int64_t{hour} * 60 + minute;
  in.skip(" ");
  if (const bool is_behind = in.skip("-"); is_behind || in.skip("+")) {
    minute = 0;
    if (!in.number(2, 23, hour)) return std::nullopt;
    if ((in.skip(":") || !in.done()) && !in.number(2, 59, minute)) return std::nullopt;
    minutes += (is_behind ? 1 : -1) * (int64_t{hour} * 60 + minute);
  } else {
    in.skip("Z");
  }
  return in.done() ? std::optional((minutes * 60 + second) * 1'000'000 + std::stoi(fraction)) : std::nullopt;
}

std::string in_lower_case(std::string_view text) {
  std::string lower(text.substr(0, sizeof("-infinity")));
  for (char& letter : lower) letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return lower;
}

std::optional<Int128> parse_in_any_range(std::string_view text, Type type) {
  if (type.kind == Kind::kDate || type.kind == Kind::kTimestamp) {
    Scanner in(text);
    const auto day = scan_day(in);
    if (!day || type.kind == Kind::kDate) return in.done() ? day : std::nullopt;
    const auto time = scan_time(in);
    return time ? std::optional(*day * kMicrosecondsPerDay + *time) : std::nullopt;
  }
  if (type.kind == Kind::kBool) {
    if (const std::string word = in_lower_case(text); word == "true" || word == "false") return word == "true" ? 1 : 0;
  }
  const auto number = parse_number(text);
  const int64_t zeros = number ? number->exponent + type.scale : -1;
  if (zeros < 0 || static_cast<int64_t>(number->digits.size()) + zeros > kMaxDecimalPrecision) return std::nullopt;
  Int128 value = 0;
  for (const char digit : number->digits) value = value * 10 + (digit - '0');
  return (number->negative ? -value : value) * power_of_ten(static_cast<unsigned>(zeros));
}

}  // namespace

std::string spell(const Column& column, size_t row) {
  if (column.type().kind == Kind::kDate || column.type().kind == Kind::kTimestamp) {
    const auto [least, greatest] = column.type().integer_range();
    check_stored(column.integer(row) >= least && column.integer(row) <= greatest, "date");
  }
  switch (column.type().kind) {
    case Kind::kBool:
      return column.integer(row) != 0 ? "true" : "false";
    case Kind::kText:
    case Kind::kBytes:
      return std::string(column.string(row));
    case Kind::kDate:
      return spell_time(column.values<int32_t>()[row] * kMicrosecondsPerDay, false);
    case Kind::kTimestamp:
      return spell_time(column.values<int64_t>()[row], true);
    case Kind::kFloat64:
      return spell_float(column.values<double>()[row]);
    default:
      return spell_integer(column.integer(row), column.type().scale);
  }
}

std::optional<Int128> parse_integer(std::string_view text, Type type) {
  const auto value = parse_in_any_range(text, type);
  const auto [least, greatest] = type.integer_range();
  return value && *value >= least && *value <= greatest ? value : std::nullopt;
}

std::optional<double> parse_float(std::string_view text) {
  const std::string word = in_lower_case(text);
  if (word == "nan") return std::numeric_limits<double>::quiet_NaN();
  if (word == "inf" || word == "infinity") return std::numeric_limits<double>::infinity();
  if (word == "-inf" || word == "-infinity") return -std::numeric_limits<double>::infinity();
  const auto number = parse_number(text);
  if (!number) return std::nullopt;
  // Without a decimal point, so that the locale cannot matter.
  const std::string plain = (number->negative ? "-0" : "0") + number->digits + "e" + std::to_string(number->exponent);
  const double value = std::strtod(plain.c_str(), nullptr);
  return std::isfinite(value) && shortest(value) == *number ? std::optional(value) : std::nullopt;
}

}  // namespace coppice
