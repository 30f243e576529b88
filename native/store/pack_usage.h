#pragma once

#include "store/index_rebuild.h"

namespace coppice {

// The share of its page's stored bytes that a block takes, or 0 if it is in memory.
double stored_bytes(const Block& block);

// A compaction compresses a cold group, and a large value that no head has. The group has `rows` needed records.
inline bool is_cold(const Group& group, size_t rows, const RecordSet& at_heads) {
  return 2 * count_set(group.mask_of(at_heads)) < rows;
}

// What one pack holds that is still needed, in stored bytes. It is exact for whole blocks. A row group counts by
// the share of its records that are needed. A large value counts once if any needed record has it.
struct PackUsage {
  // What a compaction would copy out of the pack.
  double live_bytes = 0;
  // The part of that which is not compressed, although it is cold.
  double cold_bytes = 0;
  bool holds_rebuilt_index = false;
};

struct StoreUsage {
  std::map<uint32_t, PackUsage> packs;
  // The indexes to rebuild, each with an estimate of its new size.
  std::map<IndexId, double> rebuilt;
  // The needed bytes, uncompressed. They include the write buffer's.
  double plain_bytes = 0;
  double buffered_bytes = 0;
  // The needed groups' data and large values, and those of them that count in `cold_bytes`.
  std::vector<Block> data;
  std::vector<Block> cold_data;
};

// An index is to be rebuilt if no more than `rebuilt_share` of it is live.
StoreUsage measure_usage(BufferPool& pool, const Change& content, const Liveness& liveness, double rebuilt_share,
                         const RecordSet& at_heads);

}  // namespace coppice
