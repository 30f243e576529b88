#include "store/large_value.h"

namespace coppice {

void encode_large_values(const LargeValues& values, Buffer& out) {
  out.put_varint(values.size());
  for (const LargeValue& value : values) {
    out.put(value.column_id);
    out.put_varint(value.row);
    out.put(value.checksum);
    value.block.encode(out);
  }
}

LargeValues decode_large_values(ByteReader& in, size_t rows) {
  LargeValues values;
  for (uint64_t count = in.get_varint(); count > 0; count--) {
    const auto column_id = in.get<uint64_t>();
    const uint64_t row = in.get_varint();
    // Braces run their initialisers in order.
    LargeValue value{column_id, static_cast<uint32_t>(row), in.get<uint32_t>(), Block::decode(in)};
    check_stored(row < rows && value.block.size >= LargeValue::kPrefixBytes &&
                     (values.empty() || values.back().place() < value.place()),
                 "list of large values");
    values.push_back(std::move(value));
  }
  return values;
}

}  // namespace coppice
