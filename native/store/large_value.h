#pragma once

#include <map>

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

// Those of `values` that belong to one column.
std::span<const LargeValue> values_of_column(const LargeValues& values, uint64_t column_id);
// Null if the row has none. `values` are those of one column.
const LargeValue* value_in_row(std::span<const LargeValue> values, uint32_t row);

// Appends `rows` of a chunk to `out`, each large value whole. `values` are those of the chunk's column.
void gather_whole(BufferPool& pool, const Chunk& chunk, std::span<const LargeValue> values, RowIndexes rows,
                  Column& out);

// Takes the large values out of new rows, and writes to packs those that are not stored yet. For one thread.
class LargeValueWriter {
 public:
  // Gives stored blocks that may hold the string with this LargeValue::key().
  using FindStored = std::function<std::vector<Block>(uint64_t key)>;

  LargeValueWriter(BufferPool& pool, FindStored find_stored) : pool_(pool), find_stored_(std::move(find_stored)) {}

  // Whether any of `count` rows from `first` on has a large value outside the key.
  static bool has_any(std::span<const ColumnTag> tags, const Batch& rows, size_t first, size_t count);
  // Returns those rows with only the prefix of each large value, and the values.
  std::pair<Batch, LargeValues> cut(std::span<const ColumnTag> tags, const Batch& rows, size_t first, size_t count);

 private:
  // The block that holds `value`. It is in memory if the value is new.
  Block& block_of(Bytes value, uint64_t key);

  BufferPool& pool_;
  FindStored find_stored_;
  std::multimap<uint64_t, Block> seen_;
};

}  // namespace coppice
