#include "column/arrow_input.h"

#include <array>
#include <charconv>

#include "base/error.h"
#include "column/convert.h"
#include "column/describe.h"
#include "column/utf8.h"
#include "column/value_text.h"

namespace coppice {
namespace {

using Form = ArrowArray::Form;

constexpr size_t kDecimal256Bytes = 32;
constexpr size_t kMaxRepeatedBytes = size_t{16} << 20;
constexpr const char* kBeyondRange = "it is out of range";

bool bit_at(const Buffer& bits, size_t index) { return ((bits.data()[index / 8] >> (index % 8)) & 1) != 0; }

bool is_null(const ArrowArray& array, size_t row) {
  return array.form == Form::kNull || (!array.validity.empty() && !bit_at(array.validity, array.first_bit + row));
}

Int128 integer_at(const ArrowArray& array, size_t row) {
  if (array.form == Form::kBits) return bit_at(array.values, array.first_bit + row) ? 1 : 0;
  const uint8_t* at = array.values.data() + row * array.width;
  const bool is_signed = array.form == Form::kSigned;
  switch (array.width) {
    case 1:
      return is_signed ? Int128{load<int8_t>(at)} : Int128{*at};
    case 2:
      return is_signed ? Int128{load<int16_t>(at)} : Int128{load<uint16_t>(at)};
    case 4:
      return is_signed ? Int128{load<int32_t>(at)} : Int128{load<uint32_t>(at)};
    case 8:
      return is_signed ? Int128{load<int64_t>(at)} : Int128{load<uint64_t>(at)};
    default:
      return load<Int128>(at);
  }
}

double half_to_double(uint16_t bits) {
  const int exponent = (bits >> 10) & 0x1f;
  const int fraction = bits & 0x3ff;
  double size = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 0x400, exponent - 25);
  if (exponent == 0x1f) size = fraction == 0 ? HUGE_VAL : std::numeric_limits<double>::quiet_NaN();
  return (bits & 0x8000) != 0 ? -size : size;
}

double float_at(const ArrowArray& array, size_t row) {
  const uint8_t* at = array.values.data() + row * array.width;
  if (array.width == sizeof(uint16_t)) return half_to_double(load<uint16_t>(at));
  return array.width == sizeof(float) ? double{load<float>(at)} : load<double>(at);
}

// The fewest digits that read back as `value` at the precision of its array, so that 19.99f is 19.99.
std::string shortest_digits(const ArrowArray& array, double value) {
  std::array<char, 32> text{};
  // Without a format, a large float would be printed with all of its digits.
  const auto print = [&](auto number) {
    return std::to_chars(text.begin(), text.end(), number, std::chars_format::general).ptr;
  };
  return {text.begin(), array.width == sizeof(float) ? print(static_cast<float>(value)) : print(value)};
}

// The number `units` over `divisor`.
struct Scaled {
  Int128 units;
  Int128 divisor;
};

// A 256-bit decimal that is too wide for 128 bits may still end in zeros that the divisor would remove.
std::optional<Scaled> narrow_decimal(const uint8_t* at, Int128 divisor) {
  auto words = load<std::array<uint64_t, 4>>(at);
  const bool is_negative = (words[3] >> 63) != 0;
  for (size_t i = 0, carry = 1; is_negative && i < words.size(); i++) {
    words[i] = ~words[i] + carry;
    carry = carry != 0 && words[i] == 0 ? 1 : 0;
  }
  for (; words[3] != 0 || words[2] != 0 || (words[1] >> 63) != 0; divisor /= 10) {
    Int128 rest = 0;
    for (size_t i = words.size(); i-- > 0; rest %= 10) {
      rest = (rest << 64) | words[i];
      words[i] = static_cast<uint64_t>(rest / 10);
    }
    if (rest != 0 || divisor % 10 != 0) return std::nullopt;
  }
  const Int128 size = (Int128{words[1]} << 64) | words[0];
  return Scaled{is_negative ? -size : size, divisor};
}

int zeros_of(Int128 power) {
  int zeros = 0;
  for (; power >= 10; power /= 10) zeros++;
  return zeros;
}

Column one_decimal(Int128 units, int scale) {
  Column column({Kind::kDecimal, kMaxDecimalPrecision, static_cast<uint8_t>(scale)});
  column.push(units);
  return column;
}

// Nothing when the view points outside its buffers, or disagrees with them.
std::optional<std::string_view> view_at(const ArrowArray& array, size_t row) {
  struct View {
    uint32_t size, prefix, buffer, offset;
  };
  constexpr size_t kMaxInlineBytes = 12;
  const Bytes bytes = array.offsets.bytes().subspan(row * ArrowArray::kViewBytes, ArrowArray::kViewBytes);
  const auto view = load<View>(bytes.data());
  if (view.size <= kMaxInlineBytes) return as_text(bytes.subspan(sizeof(view.size), view.size));
  if (!array.dictionary || view.buffer >= array.dictionary->size()) return std::nullopt;
  const Bytes data = (*array.dictionary)[view.buffer].values.bytes();
  if (uint64_t{view.offset} + view.size > data.size() || load<uint32_t>(data.data() + view.offset) != view.prefix)
    return std::nullopt;
  return as_text(data.subspan(view.offset, view.size));
}

int64_t offset_at(const ArrowArray& array, size_t index) {
  const uint8_t* at = array.offsets.data() + index * array.width;
  return array.width == sizeof(int32_t) ? load<int32_t>(at) : load<int64_t>(at);
}

std::optional<std::string_view> string_at(const ArrowArray& array, size_t row) {
  if (array.has_views()) return view_at(array, row);
  const Int128 start = Int128{offset_at(array, row)} - offset_at(array, 0);
  const Int128 end = Int128{offset_at(array, row + 1)} - offset_at(array, 0);
  if (start < 0 || start > end || end > array.values.size()) return std::nullopt;
  return as_text(array.values.bytes().subspan(static_cast<size_t>(start), static_cast<size_t>(end - start)));
}

// Checks all of a column's strings in one pass over their bytes.
bool is_all_utf8(const Column& strings) {
  const std::string_view text = as_text(strings.data());
  const auto splits_character = [&](uint32_t at) { return at < text.size() && utf8::is_continuation(text[at]); };
  const auto ends = strings.string_ends();
  return utf8::is_valid(text) && std::none_of(ends.begin(), ends.end(), splits_character);
}

bool has_room(const ArrowArray& array) {
  const size_t bitmap_bytes = (array.first_bit + array.length + 7) / 8;
  if (!array.validity.empty() && array.validity.size() < bitmap_bytes) return false;
  const bool wide = array.width == 4 || array.width == 8;
  switch (array.form) {
    case Form::kNull:
      return true;
    case Form::kBits:
      return array.values.size() >= bitmap_bytes;
    case Form::kString:
      if (array.has_views()) return array.offsets.size() / array.width >= array.length;
      return wide && (array.length == 0 || array.offsets.size() / array.width > array.length);
    case Form::kFloat:
      return (wide || array.width == 2) && array.values.size() / array.width >= array.length;
    default:
      return std::has_single_bit(array.width) && array.width <= kDecimal256Bytes &&
             array.values.size() / array.width >= array.length;
  }
}

class Converter {
 public:
  Converter(Type type, const std::string& place, uint64_t first_row)
      : out_(type), range_(type.integer_range()), place_(place), first_row_(first_row) {}

  Column read(ArrowArray& array) {
    const bool has_indexes = array.dictionary && !array.has_views();
    may_repeat_ = array.length > 1 && (has_indexes || array.has_views());
    for (const ArrowArray& source :
         has_indexes ? std::span(*array.dictionary) : std::span<const ArrowArray>(&array, 1)) {
      if (!has_room(source)) malformed("a buffer is too short");
      check_contract(can_read(source.form), "a type");
      check_contract(source.multiplier > 0 && source.divisor > 0, "a scale");
      entry_ends_.push_back((entry_ends_.empty() ? 0 : entry_ends_.back()) + source.length);
    }
    if (has_indexes) {
      check_contract(array.form == Form::kSigned || array.form == Form::kUnsigned, "a dictionary");
      if (!has_room(array)) malformed("a buffer is too short");
      for (size_t row = 0; row < array.length; row++) push_entry(array, row);
    } else if (is_stored_form(array)) {
      adopt_values(array);
    } else if (!copy_strings(array)) {
      for (size_t row = 0; row < array.length; row++) push(array, row);
    }
    return std::move(out_);
  }

 private:
  [[nodiscard]] bool can_read(Form form) const {
    if (form == Form::kString) return out_.type().kind != Kind::kFloat64;
    return form == Form::kNull || !out_.type().is_string();
  }

  [[nodiscard]] bool is_stored_form(const ArrowArray& array) const {
    const Kind kind = out_.type().kind;
    if (array.width != out_.width() || array.multiplier != 1 || array.divisor != 1) return false;
    return array.form == Form::kFloat ? kind == Kind::kFloat64
                                      : array.form == Form::kSigned && (kind == Kind::kInt32 || kind == Kind::kInt64);
  }

  void adopt_values(ArrowArray& array) {
    out_ = Column(out_.type(), std::move(array.values), array.length);
    if (array.form == Form::kFloat) {
      for (double& value : out_.values<double>()) value = canonical(value);
    }
    if (array.validity.empty()) return;
    for (size_t row = 0; row < array.length; row++) {
      if (is_null(array, row)) out_.set_null(row);
    }
  }

  void push_entry(const ArrowArray& indexes, size_t row) {
    if (is_null(indexes, row)) return out_.push_nulls(1);
    const Int128 index = integer_at(indexes, row);
    const auto end = std::upper_bound(entry_ends_.begin(), entry_ends_.end(), index);
    if (index < 0 || end == entry_ends_.end()) malformed("a dictionary index is out of range");
    const ArrowArray& chunk = (*indexes.dictionary)[static_cast<size_t>(end - entry_ends_.begin())];
    push(chunk, static_cast<size_t>(index) - (*end - chunk.length));
  }

  // The usual case, all at once. Otherwise it returns false, and going row by row finds any fault.
  bool copy_strings(const ArrowArray& array) {
    if (array.form != Form::kString || !out_.type().is_string() || array.length == 0) return false;
    Column strings(out_.type());
    if (!(array.has_views() ? copy_views(array, strings) : copy_adjacent(array, strings))) return false;
    if (strings.type().kind == Kind::kText && !is_all_utf8(strings)) return false;
    for (size_t row = 0; !array.validity.empty() && row < array.length; row++) {
      if (!is_null(array, row)) continue;
      if (!strings.string(row).empty()) return false;
      strings.set_null(row);
    }
    out_ = std::move(strings);
    return true;
  }

  static bool copy_adjacent(const ArrowArray& array, Column& strings) {
    std::vector<uint32_t> bounds(array.length + 1);
    const int64_t first = offset_at(array, 0);
    const auto limit = static_cast<int64_t>(std::min<size_t>(array.values.size(), INT32_MAX));
    if (first < 0) return false;
    for (size_t i = 1; i < bounds.size(); i++) {
      const int64_t offset = offset_at(array, i);
      if (offset < first || offset - first < bounds[i - 1] || offset - first > limit) return false;
      bounds[i] = static_cast<uint32_t>(offset - first);
    }
    strings.push_strings(array.values.data(), bounds);
    return true;
  }

  bool copy_views(const ArrowArray& array, Column& strings) const {
    std::vector<std::string_view> values(array.length);
    size_t bytes = 0;
    for (size_t row = 0; row < array.length; row++) {
      if (is_null(array, row)) continue;
      const auto value = view_at(array, row);
      if (!value) return false;
      values[row] = *value;
      bytes += value->size();
    }
    check_growth(bytes);
    strings.push_each(values.size(), [&](size_t row) { return values[row]; });
    return true;
  }

  void check_growth(size_t bytes) const {
    if (may_repeat_ && bytes > kMaxRepeatedBytes) throw Error(code::kOutOfRange, "too many rows for " + place_);
  }

  void push(const ArrowArray& array, size_t row) {
    if (is_null(array, row)) return out_.push_nulls(1);
    if (array.form == Form::kString) return push_string(array, row);
    if (array.form == Form::kFloat) return push_float(array, float_at(array, row));
    if (array.form == Form::kBits || array.width != kDecimal256Bytes)
      return push_scaled({integer_at(array, row), array.divisor}, array.multiplier);
    const auto value = narrow_decimal(array.values.data() + row * array.width, array.divisor);
    if (!value) does_not_fit("a 256-bit decimal", "it has more than 38 digits");
    push_scaled(*value, array.multiplier);
  }

  void push_string(const ArrowArray& array, size_t row) {
    const auto value = string_at(array, row);
    if (!value)
      malformed(array.has_views() ? "a view does not match its buffer"
                                  : "its string offsets are out of order or range");
    const Kind kind = out_.type().kind;
    if (kind != Kind::kBytes && !utf8::is_valid(*value)) malformed("a string is not UTF-8");
    if (out_.type().is_string()) {
      check_growth(out_.data().size() + value->size());
      return out_.push_string(*value);
    }
    if (const auto parsed = parse_integer(*value, out_.type())) return out_.push_integer(*parsed);
    Column shown({Kind::kText});
    shown.push_string(*value);
    if (kind == Kind::kDecimal)
      does_not_fit(describe(shown, 0), "give a number such as 1234.5 that fits without rounding");
    does_not_fit(describe(shown, 0),
                 kind == Kind::kDate ? "give a day such as 2026-01-31" : "give a time such as 2026-01-31T08:00:00Z");
  }

  void push_float(const ArrowArray& array, double value) {
    const Type type = out_.type();
    if (type.kind == Kind::kFloat64) return out_.push(canonical(value));
    // Past 2^53 a whole float has probably lost digits already.
    constexpr double kMaxSafeInteger = 9'007'199'254'740'991;
    const bool is_whole = value == std::trunc(value);
    if (is_whole && std::abs(value) <= kMaxSafeInteger)
      return push_scaled({static_cast<int64_t>(value), array.divisor}, array.multiplier);
    if (type.kind == Kind::kDecimal) {
      if (const auto units = decimal_units(array, value)) return out_.push_integer(*units);
    }
    const std::string shown = shortest_digits(array, value);
    if (!std::isfinite(value)) does_not_fit(shown, "it is not a finite number; give NULL for a missing value");
    if (type.kind != Kind::kDecimal)
      does_not_fit(shown, is_whole ? "a float past 2^53 may have lost digits; send integers" : extra_digits());
    const bool is_large = std::abs(value) >= static_cast<double>(power_of_ten(type.precision - type.scale));
    does_not_fit(shown, is_large ? kBeyondRange : extra_digits());
  }

  // A float stands for its shortest decimal spelling, as it does in a row object.
  [[nodiscard]] std::optional<Int128> decimal_units(const ArrowArray& array, double value) const {
    // No two numbers of 15 digits share a double, so one that reads back as `value` is its shortest spelling.
    constexpr double kSixteenDigits = 1e15;
    if (array.width == sizeof(double) && array.multiplier < static_cast<Int128>(kSixteenDigits)) {
      const auto factor = static_cast<double>(static_cast<int64_t>(array.multiplier));
      const double units = std::nearbyint(value * factor);
      if (std::abs(units) < kSixteenDigits && units / factor == value && is_in_range(static_cast<int64_t>(units)))
        return static_cast<int64_t>(units);
    }
    return parse_integer(shortest_digits(array, value), out_.type());
  }

  void push_scaled(const Scaled given, Int128 multiplier) {
    Int128 value = given.units;
    if (multiplier != 1 && __builtin_mul_overflow(value, multiplier, &value))
      does_not_fit(show(given, multiplier), kBeyondRange);
    if (out_.type().kind == Kind::kFloat64) return push_as_float({value, given.divisor});
    if (given.divisor != 1) {
      if (value % given.divisor != 0) does_not_fit(show(given, multiplier), extra_digits());
      value /= given.divisor;
    }
    if (!is_in_range(value)) does_not_fit(show(given, multiplier), kBeyondRange);
    out_.push_integer(value);
  }

  // By the rule for a change of type: a decimal and a float are the same value when they print as the same number.
  void push_as_float(const Scaled given) {
    constexpr Int128 kExactLimit = Int128{1} << 53;
    if (given.divisor == 1 && given.units >= -kExactLimit && given.units <= kExactLimit)
      return out_.push(static_cast<double>(static_cast<int64_t>(given.units)));
    const Column decimal = one_decimal(given.units, zeros_of(given.divisor));
    const auto [least, greatest] = decimal.type().integer_range();
    uint8_t failed = 0;
    if (given.units >= least && given.units <= greatest) {
      const Column converted = convert(decimal, out_.type(), {&failed, 1});
      if (failed == 0) return out_.push_from(converted, 0);
    }
    does_not_fit(show(given, 1), "a float would round it");
  }

  [[nodiscard]] bool is_in_range(Int128 value) const { return value >= range_.first && value <= range_.second; }

  [[nodiscard]] std::string show(const Scaled given, Int128 multiplier) const {
    const Type type = out_.type();
    const int scale = type.scale + zeros_of(given.divisor) - zeros_of(multiplier);
    const bool is_time = type.kind == Kind::kDate || type.kind == Kind::kTimestamp;
    if (!is_time && scale >= 0 && scale <= kMaxDecimalPrecision) return describe(one_decimal(given.units, scale), 0);
    return describe(one_decimal(given.units, 0), 0) + " (in Arrow's units)";
  }

  [[nodiscard]] const char* extra_digits() const {
    if (out_.type().kind == Kind::kTimestamp) return "it has digits below a microsecond";
    if (out_.type().kind == Kind::kDate) return "it is not a midnight in UTC";
    return out_.type().scale == 0 ? "it is not a whole number" : "it has too many decimal places";
  }

  [[noreturn]] void malformed(const std::string& why) const {
    throw Error(code::kInvalidArrow, "the Arrow data for " + place_ + " is malformed: " + why,
                first_row_ + out_.size());
  }

  [[noreturn]] void does_not_fit(const std::string& value, const char* cause) const {
    throw Error(code::kWrongType,
                place_ + " is " + out_.type().name() + " and cannot hold " + value + " exactly: " + cause,
                first_row_ + out_.size());
  }

  Column out_;
  std::pair<Int128, Int128> range_;
  std::vector<size_t> entry_ends_;
  // Whether several rows may decode to far more bytes than were given.
  bool may_repeat_ = false;
  const std::string& place_;
  uint64_t first_row_;
};

}  // namespace

Column read_arrow(ArrowArray array, Type type, const std::string& place, uint64_t first_row) {
  return Converter(type, place, first_row).read(array);
}

}  // namespace coppice
