#include "store/large_value.h"

#include "base/checksum.h"

namespace coppice {
namespace {

bool is_large_value(const ColumnTag& tag, const Column& column, size_t row) {
  return tag.key_part == 0 && column.type().is_string() && column.string(row).size() >= LargeValue::kMinBytes;
}

}  // namespace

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

std::span<const LargeValue> values_of_column(const LargeValues& values, uint64_t column_id) {
  return {std::ranges::lower_bound(values, column_id, {}, &LargeValue::column_id),
          std::ranges::upper_bound(values, column_id, {}, &LargeValue::column_id)};
}

const LargeValue* value_in_row(std::span<const LargeValue> values, uint32_t row) {
  const auto value = std::ranges::lower_bound(values, row, {}, &LargeValue::row);
  return value == values.end() || value->row != row ? nullptr : &*value;
}

void gather_whole(BufferPool& pool, const Chunk& chunk, std::span<const LargeValue> values, RowIndexes rows,
                  Column& out) {
  check_stored(chunk.type().is_string(), "list of large values");
  for (const uint32_t& row : rows) {
    const LargeValue* value = value_in_row(values, row);
    if (value == nullptr) {
      chunk.gather({&row, 1}, out);
    } else {
      out.push_string(as_text(pool.pin_large_value(value->block).bytes));
    }
  }
}

bool LargeValueWriter::has_any(std::span<const ColumnTag> tags, const Batch& rows, size_t first, size_t count) {
  for (size_t i = 0; i < rows.size(); i++) {
    for (size_t row = first; rows[i].type().is_string() && row < first + count; row++) {
      if (is_large_value(tags[i], rows[i], row)) return true;
    }
  }
  return false;
}

Block& LargeValueWriter::block_of(Bytes value, uint64_t key) {
  const auto holds_value = [&](const Block& block) {
    return as_text(pool_.pin_large_value(block).bytes) == as_text(value);
  };
  for (auto [known, end] = seen_.equal_range(key); known != end; ++known) {
    if (holds_value(known->second)) return known->second;
  }
  for (Block& stored : find_stored_(key)) {
    if (holds_value(stored)) return seen_.emplace(key, std::move(stored))->second;
  }
  return seen_.emplace(key, Block::of(Buffer(value)))->second;
}

std::pair<Batch, LargeValues> LargeValueWriter::cut(std::span<const ColumnTag> tags, const Batch& rows, size_t first,
                                                    size_t count) {
  Batch rest;
  LargeValues values;
  std::vector<Block*> blocks;
  std::vector<Block*> distinct;
  for (size_t i = 0; i < rows.size(); i++) {
    Column& column = rest.emplace_back(rows[i].type());
    for (uint32_t row = 0; row < count; row++) {
      if (!is_large_value(tags[i], rows[i], first + row)) {
        column.push_from(rows[i], first + row);
        continue;
      }
      const Bytes value = rows[i].value_bytes(first + row);
      column.push_string(as_text(value.first(LargeValue::kPrefixBytes)));
      LargeValue& large = values.emplace_back(LargeValue{tags[i].id, row, checksum(value), {}});
      large.block.size = static_cast<uint32_t>(value.size());
      Block* block = blocks.emplace_back(&block_of(value, large.key()));
      if (std::ranges::find(distinct, block) == distinct.end()) distinct.push_back(block);
    }
  }
  pool_.write(distinct);
  for (size_t i = 0; i < values.size(); i++) values[i].block = *blocks[i];
  std::ranges::sort(values, {}, &LargeValue::place);
  return {std::move(rest), std::move(values)};
}

}  // namespace coppice
