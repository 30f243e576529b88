#pragma once

#include "store/compaction_plan.h"
#include "store/relocation.h"

namespace coppice {

// Copies what is needed out of some packs, and rebuilds some indexes. No commit may add a pointer into those packs
// meanwhile, and no checkpoint may replace a group or a piece of an index that reaches into them.
//
// Threads: one thread at a time.
//
// Failure: after work_more() throws, the step must be destroyed. That frees the pages that it wrote.
class CompactionStep {
 public:
  // Both must outlive the step.
  struct Rules {
    const Liveness& liveness;
    const RecordSet& at_heads;
    // Whether everything is compressed, and not only cold groups.
    bool deflates_all = false;
  };

  // `rebuilt` has the pieces of the indexes to rebuild.
  CompactionStep(Store& store, Rules rules, PackSet packs, Change rebuilt);

  // Does a bounded part of the work. Returns true once apply_to() may be called.
  bool work_more();
  // The store's `content` as it is after this step. It does no I/O.
  [[nodiscard]] Change apply_to(Change content) const;

 private:
  enum class Phase : uint8_t { kGroups, kIndexes, kBlocks, kDone };
  template <class Pointer>
  using Successors = std::map<Pointer, std::vector<Pointer>>;

  [[nodiscard]] bool must_rewrite(const Group& group) const;
  bool rewrite_more_groups();
  void list_blocks_to_move();
  void relocate_pieces();
  [[nodiscard]] Packing packing() const { return rules_.deflates_all ? Packing::kDeflated : Packing::kPlain; }

  Store& store_;
  const Rules rules_;
  const PackSet packs_;
  // It stays the store's current one throughout the step.
  const std::shared_ptr<Generation> generation_;
  Phase phase_ = Phase::kGroups;

  // The groups that go, by their first record.
  std::set<RecordId> removed_groups_;
  Groups to_rewrite_;
  size_t next_group_ = 0;
  // They wait in memory, because later groups may be joined to them.
  Groups small_groups_;
  Groups rewritten_;

  IndexRebuild rebuild_;
  // The pieces that have blocks to move.
  Change moved_;
  Relocation relocation_;
  // What takes the place of each level or run that goes.
  std::tuple<Successors<LevelPointer>, Successors<RunPointer>> successors_;
};

}  // namespace coppice
