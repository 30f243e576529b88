#pragma once

#include "index/level_stack.h"
#include "layout/record_set.h"

namespace coppice {

// Slices of key index runs, newest first, and what keeps those runs alive. A record may be in several.
struct KeySlices {
  RunSlices slices;
  std::vector<std::shared_ptr<const void>> owners;

  // For each key, its record in `records`, or kNoRecord. `sorted` lists the keys to find, in key order.
  [[nodiscard]] std::vector<RecordId> find(BufferPool& pool, const RecordSet& records, const Keys& keys,
                                           RowIndexes sorted) const;
  // Makes one slice of those that are of the same run.
  void join_repeats();
};

// The parts of a table's key index that one version must search: one stratum in each level that holds any of its
// ancestors. It keeps the index alive. Any thread may call it.
class KeyPath {
 public:
  // `version` is the last that changed the table, or 0.
  KeyPath(std::shared_ptr<const LevelStack> index, VersionId version) : index_(std::move(index)), version_(version) {}

  // add_own() adds slices that list every record of the version. add_with_ancestors() adds the records of its ancestors
  // too.
  void add_own(BufferPool& pool, KeySlices& out) const;
  void add_with_ancestors(BufferPool& pool, KeySlices& out) const;

 private:
  [[nodiscard]] RunSlices follow(BufferPool& pool, const Levels& levels, bool with_ancestors) const;

  std::shared_ptr<const LevelStack> index_;
  VersionId version_;
  // What add_own() last found. It does not keep those levels, which may have been joined since.
  mutable std::mutex mutex_;
  mutable std::weak_ptr<const Levels> followed_;
  mutable RunSlices own_;
};

}  // namespace coppice
