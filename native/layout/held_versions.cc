#include "layout/held_versions.h"

namespace coppice {

HeldVersions::Pointer HeldVersions::add(ChainedVersion version) {
  auto shared = std::make_shared<const ChainedVersion>(std::move(version));
  const auto is_gone = [](const auto& entry) { return entry.second.expired(); };
  const std::lock_guard lock(mutex_);
  if (by_chain_.size() >= sweep_at_) {
    std::erase_if(by_id_, is_gone);
    std::erase_if(by_chain_, is_gone);
    sweep_at_ = 2 * by_chain_.size() + 1;
  }
  by_id_[shared->id] = shared;
  by_chain_.emplace(std::pair(shared->chain.snapshot, shared->chain.replay_cost()), shared);
  return shared;
}

HeldVersions::Pointer HeldVersions::find(VersionId id) {
  const std::lock_guard lock(mutex_);
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? nullptr : found->second.lock();
}

HeldVersions::Pointer HeldVersions::find_near(const DeltaChain& chain) {
  const auto first_held = [&](auto entry, auto end) -> Pointer {
    for (; entry != end && entry->first.first == chain.snapshot; ++entry) {
      if (auto held = entry->second.lock()) return held;
    }
    return nullptr;
  };
  const std::lock_guard lock(mutex_);
  const auto next = by_chain_.lower_bound({chain.snapshot, chain.replay_cost()});
  Pointer further = first_held(next, by_chain_.end());
  Pointer nearer = first_held(std::make_reverse_iterator(next), by_chain_.rend());
  if (!further || !nearer) return further ? further : nearer;
  return further->chain.replay_cost() + nearer->chain.replay_cost() < 2 * chain.replay_cost() ? further : nearer;
}

}  // namespace coppice
