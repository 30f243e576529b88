#include "column/arrow_output.h"

#include "base/error.h"

namespace coppice {

ArrowOutput::ArrowOutput(size_t rows, size_t likely_bytes) : rows_(rows) { body_.reserve(likely_bytes); }

uint32_t ArrowOutput::start_buffer() {
  body_.align(alignof(Int128));
  if (body_.size() > INT32_MAX) throw Error(code::kLimitExceeded, "a batch of results is larger than 2 GiB");
  return static_cast<uint32_t>(body_.size());
}

uint32_t ArrowOutput::put_offsets(std::span<const uint32_t> ends) {
  const uint32_t start = start_buffer();
  body_.put(uint32_t{0});
  body_.append({reinterpret_cast<const uint8_t*>(ends.data()), ends.size_bytes()});
  return start;
}

template <class IsSet>
uint32_t ArrowOutput::put_bits(size_t count, IsSet is_set) {
  const uint32_t start = start_buffer();
  pack(body_, count, 1, [&](size_t i) { return is_set(i) ? 1U : 0U; });
  return start;
}

void ArrowOutput::add(const Column& column) {
  Node node{.length = static_cast<uint32_t>(column.size()), .null_count = static_cast<uint32_t>(column.null_count())};
  if (node.null_count > 0) {
    node.validity = start_buffer();
    column.write_validity(body_.extend((column.size() + 7) / 8));
  }
  if (column.type().is_string()) node.offsets = put_offsets(column.string_ends());
  if (column.type().kind == Kind::kBool) {
    node.values = put_bits(column.size(), [&](size_t row) { return column.values<int32_t>()[row] != 0; });
  } else {
    node.values = start_buffer();
    body_.append(column.data());
  }
  node.value_bytes = static_cast<uint32_t>(body_.size() - node.values);
  nodes_.push_back(node);
}

void ArrowOutput::add(const Batch& batch) {
  for (const Column& column : batch) add(column);
}

void ArrowOutput::add(const Chunk& chunk, const Selection& rows) {
  if (chunk.type().is_string() || chunk.type().kind == Kind::kBool || chunk.has_nulls()) {
    Column column(chunk.type());
    chunk.decode(rows, column);
    return add(column);
  }
  const Node node{.length = static_cast<uint32_t>(rows.count()),
                  .values = start_buffer(),
                  .value_bytes = static_cast<uint32_t>(rows.count() * chunk.type().width())};
  chunk.decode_values(rows, body_.extend(node.value_bytes));
  nodes_.push_back(node);
}

void ArrowOutput::add_struct(std::span<const uint8_t> present) {
  Node node{.length = static_cast<uint32_t>(rows_),
            .null_count = static_cast<uint32_t>(std::count(present.begin(), present.end(), 0))};
  if (node.null_count > 0) node.validity = put_bits(rows_, [&](size_t row) { return present[row] != 0; });
  nodes_.push_back(node);
}

void ArrowOutput::repeat(size_t count) {
  for (size_t i = 0; i < count; i++) nodes_.push_back(nodes_[nodes_.size() - count]);
}

void ArrowOutput::add_list(std::span<const uint32_t> ends) {
  nodes_.push_back({.length = static_cast<uint32_t>(rows_), .offsets = put_offsets(ends)});
}

}  // namespace coppice
