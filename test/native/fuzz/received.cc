// What comes from users: Arrow buffers, table definitions with rows, keys and expressions, and text to convert.
#include "column/arrow_input.h"
#include "column/convert.h"
#include "column/row_codec.h"
#include "column/utf8.h"
#include "column/value_text.h"
#include "expr/expression.h"
#include "fuzz/targets.h"
#include "ops/key_reads.h"

namespace coppice::fuzz {
namespace {

ArrowArray take_array(ByteReader& in) {
  ArrowArray array;
  array.form = static_cast<ArrowArray::Form>(in.get<uint8_t>() % 6);
  array.width = in.get<uint8_t>() % 34;
  array.length = in.get<uint8_t>();
  array.first_bit = in.get<uint8_t>() % 8;
  for (Int128* scale : {&array.multiplier, &array.divisor})
    *scale = power_of_ten(in.get<uint8_t>() % (kMaxDecimalPrecision + 1));
  for (Buffer* part : {&array.validity, &array.offsets, &array.values}) part->append(in.take(in.get<uint8_t>()));
  return array;
}

}  // namespace

void fuzz_arrow(Bytes input) {
  ByteReader in(input, "input");
  const Type type = some_types()[in.get<uint8_t>() % some_types().size()];
  ArrowArray array = take_array(in);
  auto dictionary = std::make_shared<std::vector<ArrowArray>>();
  while (!in.done()) {
    ArrowArray chunk = take_array(in);
    // A chunk of views is followed by the buffer that it points into.
    if (chunk.has_views() && !in.done()) {
      auto buffers = std::make_shared<std::vector<ArrowArray>>();
      buffers->push_back(take_array(in));
      chunk.dictionary = buffers;
    }
    dictionary->push_back(std::move(chunk));
  }
  if (!dictionary->empty()) array.dictionary = dictionary;
  const size_t length = array.length;
  const Column column = read_arrow(std::move(array), type, "a column", 0);
  require(column.size() == length);
  for (size_t row = 0; type.kind == Kind::kText && row < length; row++) require(utf8::is_valid(column.string(row)));
}

// Chance seldom makes a view that matches its buffer, or a number that fits its column.
Seeds arrow_seeds() {
  using Form = ArrowArray::Form;
  const auto one_row = [](Form form, size_t width, char divisor_zeros, const std::string& offsets,
                          const std::string& values) {
    const auto sized = [](const std::string& part) { return static_cast<char>(part.size()) + part; };
    return std::string{static_cast<char>(form), static_cast<char>(width), 1, 0, 0, divisor_zeros, 0} + sized(offsets) +
           sized(values);
  };
  const std::string text = "2026-01-31T08:00:00Z";
  const auto size = static_cast<uint32_t>(text.size());
  const std::string view = bytes_of(size) + text.substr(0, 4) + bytes_of(uint64_t{0});
  const std::string views =
      one_row(Form::kString, ArrowArray::kViewBytes, 0, view, "") + one_row(Form::kNull, 0, 0, "", text);
  const std::vector<std::string> arrays = {
      views,
      one_row(Form::kUnsigned, 1, 0, "", std::string(1, 0)) + views,
      one_row(Form::kString, 8, 0, bytes_of(uint64_t{0}) + bytes_of(uint64_t{size}), text),
      one_row(Form::kFloat, 2, 0, "", bytes_of(uint16_t{0x3e00})),
      one_row(Form::kFloat, 4, 0, "", bytes_of(19.99F)),
      one_row(Form::kFloat, 8, 0, "", bytes_of(19.99)),
      one_row(Form::kSigned, 32, 2, "", bytes_of(std::array<uint64_t, 4>{0, 0, 100, 0})),
  };
  Seeds seeds;
  for (size_t type = 0; type < some_types().size(); type++) {
    for (const std::string& array : arrays) seeds.push_back(static_cast<char>(type) + array);
  }
  return seeds;
}

void fuzz_table(Bytes input) {
  ByteReader in(input, "input");
  const Table table = Table::decode(in.get_sized());
  const Bytes rest = in.rest();
  tolerating_errors([&] { (void)decode_key(table, rest); });
  tolerating_errors([&] {
    ByteReader expression(rest, "expression");
    (void)Expression::decode(expression, table.types).columns();
  });
  Batch row = table.empty_batch(table.all_columns);
  for (Column& field : row) read_field(in, field);
  (void)table.describe_key(row, 0);
}

Seeds table_seeds() {
  Seeds seeds;
  for (const Type type : some_types()) {
    Buffer definition;
    definition.put(TableId{1});
    definition.put_sized(as_bytes("t"));
    definition.put(uint32_t{1});
    definition.put_sized(as_bytes(bytes_of(uint64_t{1})));
    definition.put(type);
    definition.put(uint8_t{1});
    definition.put(kNullField);
    definition.put_sized(as_bytes("c"));
    definition.put(uint8_t{0});
    definition.put(uint32_t{1});
    definition.put(~uint64_t{0});
    for (const uint32_t number : {1, 0, 0}) definition.put(number);
    Buffer seed;
    seed.put_sized(definition.bytes());
    seed.put(kValueField);
    seed.fill(sizeof(Int128), 0);
    seeds.emplace_back(as_text(seed.bytes()));
  }
  return seeds;
}

// Text that converts is the same value when it is spelt and converted again.
void fuzz_text(Bytes input) {
  Column given({utf8::is_valid(as_text(input)) ? Kind::kText : Kind::kBytes});
  given.push_string(as_text(input));
  for (const Type type : some_types()) {
    uint8_t failed = 0;
    const Column value = convert(given, type, {&failed, 1});
    if (failed != 0 || type.is_string()) continue;
    const Column again = convert(convert(value, {Kind::kText}, {&failed, 1}), type, {&failed, 1});
    require(failed == 0 && as_text(again.value_bytes(0)) == as_text(value.value_bytes(0)));
  }
}

Seeds text_seeds() {
  return {"true", "-12", "12.50", "1e-7", "NaN", "2026-01-31", "2026-01-31T08:00:00.123456+01:00", "\xc3\xa9"};
}

}  // namespace coppice::fuzz
