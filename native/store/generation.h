#pragma once

#include "io/file_system.h"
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

  // Keeps something alive for as long as this is: a removed pack, or the next generation, which may come to hold one.
  void keep(std::shared_ptr<const void> needed) {
    const std::lock_guard lock(mutex_);
    kept_.push_back(std::move(needed));
  }

 private:
  const uint64_t number_;
  GroupDirectory groups_;
  std::mutex mutex_;
  std::map<IndexId, RunStack> stacks_;
  std::vector<std::shared_ptr<const void>> kept_;
};

}  // namespace coppice
