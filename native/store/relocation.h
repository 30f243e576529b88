#pragma once

#include "store/change.h"
#include "store/group_directory.h"

namespace coppice {

// Tells a block in a pack from every other: its pack, its page's offset, and its offset in that page.
using BlockAddress = std::tuple<uint32_t, uint32_t, uint32_t>;
inline BlockAddress address_of(const Block& block) { return {block.page.pack, block.page.offset, block.offset}; }

inline bool lies_in(const Block& block, const PackSet& packs) {
  return !block.in_memory() && packs.contains(block.page.pack);
}

// Visits every block of a run or a level, whether it is in memory or in a pack.
inline void for_each_block(const Run& run, const VisitBlock& visit) { run.for_each_block(visit); }
void for_each_block(const Level& level, const VisitBlock& visit);
inline void for_each_block(const Group& group, const VisitBlock& visit) { group.for_each_block(visit); }

// Whether any block of a group, a run or a level lies in one of the packs.
template <class Part>
bool reaches_into(const Part& part, const PackSet& packs) {
  bool found = false;
  for_each_block(part, [&](const Block& block) { found = found || lies_in(block, packs); });
  return found;
}

// Copies blocks out of some packs, byte for byte, and gives the groups, runs and levels that point at the copies. A
// block that several of them share is copied once. For one thread at a time.
class Relocation {
 public:
  // A large value is not copied if `stored`, which must outlive this object, has an equal one in another pack.
  Relocation(BufferPool& pool, PackSet packs, const GroupDirectory& stored)
      : pool_(pool), packs_(std::move(packs)), stored_(stored) {}

  // Notes the blocks of `change` that lie in the packs. A large value is compressed unless a record that has it
  // `stays_quick` to read. Any other block is compressed only if it was before.
  void add(const Change& change, const std::function<bool(RecordId)>& stays_quick);
  // Copies about `bytes` more of the noted blocks. Returns true once all are copied.
  bool copy_more(size_t bytes);

  // These need every block to be copied. Each returns its argument if that has no block in the packs. Only the first
  // writes nothing, since a run's list of leaves is itself a block.
  [[nodiscard]] GroupPointer relocated(const GroupPointer& group) const;
  [[nodiscard]] RunPointer relocated(const RunPointer& run) const;
  [[nodiscard]] LevelPointer relocated(const LevelPointer& level) const;

 private:
  struct NotedValue {
    uint64_t key = 0;
    bool stays_quick = false;
  };

  void add_block(const Block& block);
  void add_leaves(const Run& run);
  [[nodiscard]] std::optional<Block> equal_value_elsewhere(uint64_t key, Bytes value) const;
  [[nodiscard]] Block copy_of(const Block& block) const;

  BufferPool& pool_;
  PackSet packs_;
  const GroupDirectory& stored_;
  std::map<BlockAddress, Block> waiting_;
  // The noted blocks that hold large values.
  std::map<BlockAddress, NotedValue> values_;
  std::map<BlockAddress, Block> copies_;
};

// Points `change` at copies of its blocks that lie in the packs.
void move_out_of_packs(BufferPool& pool, const PackSet& packs, const GroupDirectory& stored, Change& change);

}  // namespace coppice
