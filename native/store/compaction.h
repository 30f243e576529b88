#pragma once

#include "store/compaction_step.h"

namespace coppice {

// Throws NoSpace if the disk seems too full for the copies that a compaction with these arguments would make.
void check_room_to_compact(Store& store, CompactionScope scope, std::span<const VersionId> heads);

// Frees the space of what no stored version needs. It works in steps, each of which copies what is needed out of a few
// packs and then removes them. Commits, checkpoints and reads go on meanwhile.
//
// Ownership: the caller owns the Compaction, which keeps its Store alive. A store may have only one at a time.
//
// Threads: one thread at a time.
//
// Failure: after work_more() throws, the Compaction must be destroyed. Destroying an unfinished Compaction frees the
// pages of its current step. The steps that it has finished stay in effect.
class Compaction {
 public:
  // Checks for room, makes a checkpoint, and plans the steps. A row group that is copied is compressed if fewer than
  // half of its rows are in the `heads`.
  Compaction(std::shared_ptr<Store> store, CompactionScope scope, std::span<const VersionId> heads);

  // Does a bounded part of the work. Returns true once all steps are finished.
  bool work_more();
  [[nodiscard]] size_t finished_steps() const { return finished_steps_; }
  // An estimate of what all steps together copy.
  [[nodiscard]] uint64_t copy_bytes() const;

 private:
  std::shared_ptr<Store> store_;
  const RecordSet at_heads_;
  // Its content is dropped after planning, because the blocks would keep removed packs open.
  CompactionStart start_;
  const Liveness liveness_;
  const CompactionPlan plan_;
  // For each step that has not begun, the pieces of the indexes that it rebuilds.
  std::vector<Change> rebuilt_;
  size_t finished_steps_ = 0;
  std::optional<CompactionStep> step_;
};

}  // namespace coppice
