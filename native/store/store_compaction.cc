// The part of Store that hands packs to a Compaction, replaces them with its copies, and keeps commits out of them.
#include "io/format.h"
#include "store/relocation.h"
#include "store/store.h"

namespace coppice {

CompactionLock::~CompactionLock() { store_.end_compaction(*this); }

CompactionStart Store::start_compaction() {
  const std::lock_guard maintenance(maintenance_mutex_);
  publish(prepare_checkpoint());
  const CommitPause pause(*this);
  CompactionStart start;
  start.lock = std::make_unique<const CompactionLock>(*this, packs_.start_next());
  start.content = capture();
  const std::lock_guard lock(state_mutex_);
  compacting_ = start.lock.get();
  compacting_before_ = start.lock->end();
  closed_packs_.in_step.clear();
  return start;
}

void Store::close_packs(const CompactionLock& compaction, PackSet packs) {
  const CommitPause pause(*this);
  check_open();
  const std::lock_guard lock(state_mutex_);
  check_contract(compacting_ == &compaction, "two compactions at once");
  closed_packs_.in_step = std::move(packs);
}

void Store::replace_closed_packs(const CompactionLock& compaction, const std::function<Change(Change)>& rewrite) {
  const std::lock_guard maintenance(maintenance_mutex_);
  const auto replaced = generation();
  std::vector<PackLease> leases = packs_.lease_before(compaction.end());
  const std::vector<uint32_t> present = directory_.numbers(format::kPackPrefix);
  PackSet packs;
  ClosedPacks closed{.end = compaction.end(), .spared = {}, .in_step = {}};
  {
    const std::lock_guard lock(state_mutex_);
    check_contract(compacting_ == &compaction, "two compactions at once");
    packs = closed_packs_.in_step;
    for (const uint32_t pack : present) {
      if (pack < closed.end && !closed_packs_.contains(pack)) closed.spared.insert(pack);
    }
  }
  Checkpoint checkpoint = prepare_checkpoint();
  checkpoint.manifest.content = rewrite(std::move(checkpoint.manifest.content));
  publish(checkpoint);

  replaced->keep(std::move(leases));
  {
    const auto next = std::make_shared<Generation>(replaced->number() + 1);
    const CommitPause pause(*this);
    next->add(rewrite(capture()));
    const std::lock_guard lock(state_mutex_);
    generation_ = next;
    closed_packs_ = closed;
  }
  // This includes the pages that readers of earlier generations have loaded since their packs were removed.
  pool_.evict_packs([&](uint32_t pack) { return closed.contains(pack); });
  packs_.remove_all(packs);
}

void Store::end_compaction(const CompactionLock& compaction) noexcept {
  // A compaction may be destroyed after the next has begun.
  const std::lock_guard lock(state_mutex_);
  if (compacting_ != &compaction) return;
  compacting_ = nullptr;
  compacting_before_ = 0;
  // These packs stay, so a transaction that has written to them need not copy its pages.
  closed_packs_.in_step.clear();
}

PackSet Store::closed_packs_of(const Change& change) {
  PackSet packs;
  change.for_each_packed_block([&](const Block& block) { packs.insert(block.page.pack); });
  const std::lock_guard lock(state_mutex_);
  std::erase_if(packs, [&](uint32_t pack) { return !closed_packs_.contains(pack); });
  return packs;
}

void Store::move_out_of_closed_packs(Change& change, std::vector<std::shared_ptr<Generation>>& shared_from) {
  for (PackSet packs = closed_packs_of(change); !packs.empty(); packs = closed_packs_of(change)) {
    const auto current = shared_from.emplace_back(generation());
    move_out_of_packs(pool_, packs, current->groups(), change);
  }
}

}  // namespace coppice
