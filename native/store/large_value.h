#pragma once

#include "column/row_group.h"
#include "io/buffer_pool.h"

namespace coppice {

// A long string that is stored outside its row group, so that all records that have it can share one copy.
struct LargeValue {
  // A shorter string stays in its chunk.
  static constexpr size_t kMinBytes = size_t{32} << 10;
  // The chunk keeps this much of the string, which gives the chunk its true least and greatest rank.
  static constexpr uint32_t kPrefixBytes = 8;

  uint64_t column_id = 0;
  uint32_t row = 0;
  uint32_t checksum = 0;
  Block block;

  [[nodiscard]] std::pair<uint64_t, uint32_t> place() const { return {column_id, row}; }
  // Equal strings have equal keys. Unequal strings may too.
  [[nodiscard]] uint64_t key() const { return uint64_t{block.size} << 32 | checksum; }
};

// Those of one row group, by ascending place.
using LargeValues = std::vector<LargeValue>;

void encode_large_values(const LargeValues& values, Buffer& out);
// `rows` is the number of rows in their group.
LargeValues decode_large_values(ByteReader& in, size_t rows);

}  // namespace coppice
