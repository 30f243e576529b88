#pragma once

#include "store/change.h"
#include "store/group_directory.h"

namespace coppice {

// The row groups and runs of a store between two compactions. Whoever holds it can go on reading all that it listed,
// though a compaction has dropped that and removed its packs. Safe to use from several threads.
class Generation {
 public:
  explicit Generation(uint64_t number) : number_(number) {}

  // A later one has every record of an earlier one that a version still needs.
  [[nodiscard]] uint64_t number() const { return number_; }
  [[nodiscard]] GroupDirectory& groups() { return groups_; }
  [[nodiscard]] RunStack& stack(IndexId index) {
    const std::lock_guard lock(mutex_);
    return stacks_[index];
  }
  [[nodiscard]] std::map<IndexId, Runs> all_runs() {
    const std::lock_guard lock(mutex_);
    std::map<IndexId, Runs> all;
    for (const auto& [index, stack] : stacks_) all[index] = *stack.runs();
    return all;
  }

  // For the packs that its compaction is about to remove.
  void keep(std::vector<PackLease> leases) {
    const std::lock_guard lock(mutex_);
    leases_ = std::move(leases);
  }

 private:
  const uint64_t number_;
  GroupDirectory groups_;
  std::mutex mutex_;
  std::map<IndexId, RunStack> stacks_;
  std::vector<PackLease> leases_;
};

}  // namespace coppice
