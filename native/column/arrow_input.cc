#include "column/arrow_input.h"

#include "base/error.h"
#include "column/describe.h"
#include "column/utf8.h"

namespace coppice {
namespace {

using Form = ArrowArray::Form;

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

double float_at(const ArrowArray& array, size_t row) {
  const uint8_t* at = array.values.data() + row * array.width;
  return array.width == sizeof(float) ? double{load<float>(at)} : load<double>(at);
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
      return wide && (array.length == 0 || array.offsets.size() / array.width > array.length);
    case Form::kFloat:
      return wide && array.values.size() / array.width >= array.length;
    default:
      return std::has_single_bit(array.width) && array.width <= sizeof(Int128) &&
             array.values.size() / array.width >= array.length;
  }
}

class Converter {
 public:
  Converter(Type type, const std::string& place, uint64_t first_row)
      : out_(type), range_(type.integer_range()), place_(place), first_row_(first_row) {}

  Column convert(ArrowArray& array) {
    for (const ArrowArray& source :
         array.dictionary ? std::span(*array.dictionary) : std::span<const ArrowArray>(&array, 1)) {
      if (!has_room(source)) malformed("a buffer is too short");
      check_contract(source.form == Form::kNull || (source.form == Form::kString) == out_.type().is_string(), "a type");
      check_contract(source.multiplier > 0 && source.divisor > 0, "a scale");
      entry_ends_.push_back((entry_ends_.empty() ? 0 : entry_ends_.back()) + source.length);
    }
    if (array.dictionary) {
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
    if (array.form != Form::kString || array.width != sizeof(uint32_t) || array.length == 0) return false;
    std::vector<uint32_t> bounds(array.length + 1);
    std::memcpy(bounds.data(), array.offsets.data(), bounds.size() * sizeof(uint32_t));
    if (bounds.back() > INT32_MAX || !std::is_sorted(bounds.begin(), bounds.end())) return false;
    for (const uint32_t first = bounds.front(); uint32_t & bound : bounds) bound -= first;
    if (bounds.back() > array.values.size()) return false;
    const std::string_view text = as_text(array.values.bytes().first(bounds.back()));
    const auto splits_character = [&](uint32_t at) { return at < text.size() && utf8::is_continuation(text[at]); };
    if (out_.type().kind == Kind::kText &&
        (!utf8::is_valid(text) || std::any_of(bounds.begin(), bounds.end(), splits_character))) {
      return false;
    }
    std::vector<size_t> nulls;
    for (size_t row = 0; !array.validity.empty() && row < array.length; row++) {
      if (!is_null(array, row)) continue;
      if (bounds[row] != bounds[row + 1]) return false;
      nulls.push_back(row);
    }
    out_.push_strings(array.values.data(), bounds);
    for (const size_t row : nulls) out_.set_null(row);
    return true;
  }

  void push(const ArrowArray& array, size_t row) {
    if (is_null(array, row)) return out_.push_nulls(1);
    if (array.form == Form::kString) return push_string(array, row);
    if (array.form == Form::kFloat) return push_float(array, float_at(array, row));
    const Int128 value = integer_at(array, row);
    if (!try_push_integer(array, value)) {
      Column shown({Kind::kDecimal, kMaxDecimalPrecision, 0});
      shown.push(value);
      does_not_fit(describe(shown, 0) + (array.multiplier == 1 && array.divisor == 1 ? "" : " (in Arrow's units)"));
    }
  }

  void push_string(const ArrowArray& array, size_t row) {
    const auto offset = [&](size_t index) -> Int128 {
      const uint8_t* at = array.offsets.data() + index * array.width;
      return array.width == sizeof(int32_t) ? load<int32_t>(at) : load<int64_t>(at);
    };
    const Int128 start = offset(row) - offset(0);
    const Int128 end = offset(row + 1) - offset(0);
    if (start < 0 || start > end || end > array.values.size())
      malformed("its string offsets are out of order or range");
    const auto value =
        as_text(array.values.bytes().subspan(static_cast<size_t>(start), static_cast<size_t>(end - start)));
    if (out_.type().kind == Kind::kText && !utf8::is_valid(value)) malformed("a string is not UTF-8");
    out_.push_string(value);
  }

  void push_float(const ArrowArray& array, double value) {
    if (out_.type().kind == Kind::kFloat64) return out_.push(canonical(value));
    // Past 2^53 a whole float has probably lost digits already.
    constexpr double kMaxSafeInteger = 9'007'199'254'740'991;
    if (std::abs(value) <= kMaxSafeInteger && value == std::trunc(value) &&
        try_push_integer(array, static_cast<int64_t>(value))) {
      return;
    }
    Column shown({Kind::kFloat64});
    shown.push(value);
    does_not_fit(describe(shown, 0));
  }

  bool try_push_integer(const ArrowArray& array, Int128 value) {
    if (array.multiplier != 1 && __builtin_mul_overflow(value, array.multiplier, &value)) return false;
    if (array.divisor != 1) {
      if (value % array.divisor != 0) return false;
      value /= array.divisor;
    }
    if (value < range_.first || value > range_.second) return false;
    if (out_.type().kind != Kind::kFloat64) {
      out_.push_integer(value);
      return true;
    }
    const auto converted = static_cast<double>(value);
    if (static_cast<Int128>(converted) != value) return false;
    out_.push(converted);
    return true;
  }

  [[noreturn]] void malformed(const std::string& why) const {
    throw Error(code::kInvalidArrow, "the Arrow data for " + place_ + " is malformed: " + why,
                first_row_ + out_.size());
  }

  [[noreturn]] void does_not_fit(const std::string& value) const {
    throw Error(code::kWrongType, place_ + " is " + out_.type().name() + " and cannot hold " + value + " exactly",
                first_row_ + out_.size());
  }

  Column out_;
  std::pair<Int128, Int128> range_;
  std::vector<size_t> entry_ends_;
  const std::string& place_;
  uint64_t first_row_;
};

}  // namespace

Column read_arrow(ArrowArray array, Type type, const std::string& place, uint64_t first_row) {
  return Converter(type, place, first_row).convert(array);
}

}  // namespace coppice
