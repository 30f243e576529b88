#include "store/relocation.h"

namespace coppice {

void for_each_block(const Level& level, const VisitBlock& visit) {
  visit(level.versions);
  for (const RunPointer& run : level.all_runs()) run->for_each_block(visit);
}

void Relocation::add_block(const Block& block) {
  if (lies_in(block, packs_) && !copies_.contains(address_of(block))) waiting_.try_emplace(address_of(block), block);
}

void Relocation::add_leaves(const Run& run) {
  for (const Leaf& leaf : run.leaves()) {
    add_block(leaf.block);
    add_block(leaf.filter);
  }
}

void Relocation::add(const Change& change, const std::function<bool(RecordId)>& stays_quick) {
  for (const GroupPointer& group : change.groups) {
    group->for_each_block([&](const Block& block) { add_block(block); });
    if (!group->large_values) continue;
    for (const LargeValue& value : *group->large_values) {
      if (!lies_in(value.block, packs_)) continue;
      NotedValue& noted = values_[address_of(value.block)];
      noted = {value.key(), noted.stays_quick || stays_quick(group->record_at(value.row))};
    }
  }
  for (const auto& [map, runs] : change.maps) {
    for (const RunPointer& run : runs) add_leaves(*run);
  }
  for (const auto& [table, levels] : change.key_indexes) {
    for (const LevelPointer& level : levels) {
      add_block(level->versions);
      for (const RunPointer& run : level->all_runs()) add_leaves(*run);
    }
  }
}

std::optional<Block> Relocation::equal_value_elsewhere(uint64_t key, Bytes value) const {
  for (const Block& block : stored_.large_values_with(key)) {
    if (!lies_in(block, packs_) && as_text(pool_.pin(block, Access::kScan).bytes) == as_text(value)) return block;
  }
  return std::nullopt;
}

// The blocks go in the order in which they lay, so that those which are read together stay together.
bool Relocation::copy_more(size_t bytes) {
  std::map<Packing, std::vector<Block*>> by_packing;
  for (size_t taken = 0; !waiting_.empty() && taken < bytes; waiting_.erase(waiting_.begin())) {
    const auto& [address, block] = *waiting_.begin();
    const Pin pin = pool_.pin(block, Access::kScan);
    taken += block.size;
    bool deflates = block.page.inflated_size != 0;
    if (const auto value = values_.find(address); value != values_.end()) {
      if (std::optional<Block> equal = equal_value_elsewhere(value->second.key, pin.bytes)) {
        copies_[address] = std::move(*equal);
        continue;
      }
      deflates = !value->second.stays_quick;
    }
    Block& copy = copies_[address] = Block::of(Buffer(pin.bytes));
    by_packing[deflates ? Packing::kDeflated : Packing::kPlain].push_back(&copy);
  }
  for (const auto& [packing, blocks] : by_packing) pool_.write(blocks, packing);
  return waiting_.empty();
}

Block Relocation::copy_of(const Block& block) const {
  if (!lies_in(block, packs_)) return block;
  const auto copy = copies_.find(address_of(block));
  check_contract(copy != copies_.end(), "a block was not copied out of its pack");
  return copy->second;
}

GroupPointer Relocation::relocated(const GroupPointer& group) const {
  if (!reaches_into(*group, packs_)) return group;
  return group->relocated([&](const Block& block) { return copy_of(block); });
}

RunPointer Relocation::relocated(const RunPointer& run) const {
  if (!reaches_into(*run, packs_)) return run;
  std::vector<Leaf> leaves = run->leaves();
  for (Leaf& leaf : leaves) {
    leaf.block = copy_of(leaf.block);
    leaf.filter = copy_of(leaf.filter);
  }
  return Run::make(pool_, std::move(leaves), !run->in_memory());
}

LevelPointer Relocation::relocated(const LevelPointer& level) const {
  if (!reaches_into(*level, packs_)) return level;
  auto moved = std::make_shared<Level>(*level);
  moved->versions = copy_of(level->versions);
  for (RunPointer& run : moved->deletions) run = relocated(run);
  for (Stratum& stratum : moved->strata) {
    for (RunPointer& run : stratum.runs) run = relocated(run);
  }
  return moved;
}

void move_out_of_packs(BufferPool& pool, const PackSet& packs, const GroupDirectory& stored, Change& change) {
  constexpr size_t kBytesAtOnce = size_t{16} << 20;
  Relocation relocation(pool, packs, stored);
  relocation.add(change, [](RecordId /*record*/) { return true; });
  while (!relocation.copy_more(kBytesAtOnce)) continue;
  for (GroupPointer& group : change.groups) group = relocation.relocated(group);
  Change::for_each_index(change, [&](auto /*id*/, auto& pieces) {
    for (auto& piece : pieces) piece = relocation.relocated(piece);
  });
}

}  // namespace coppice
