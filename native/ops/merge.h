#pragma once

#include "ops/draft.h"
#include "ops/three_way.h"

namespace coppice {

// A three-way merge of one table. It reads only the rows that the other side changed since the base, and adopts the
// other side's records by setting bits. It writes a new record only for a row that combines fields of both sides, or
// whose stored record the merged table would read with other values.
//
// Ownership: the caller owns the Merge, which holds copies of the three views.
//
// Threads: one thread at a time. Use either next_undecided() or apply_more() on each Merge, not both.
//
// Failure: after any error but NotQuick, the Merge must be discarded. The draft's live records change only in the last
// call of apply_more().
class Merge {
 public:
  using Views = std::array<View, KeyJoin::kMaxSides>;

  // `views` is indexed by MergeSide. Each is projected onto the merged table, which has the id of our table.
  Merge(const Views& views, MergePolicy policy);

  // A batch as ThreeWay::describe_undecided gives, in key order, which may be empty; or nothing at the end.
  std::optional<ArrowOutput> next_undecided();
  // Merges the next keys into `draft`. Our view must be a view of that draft. Returns the number of undecided rows at
  // the end, and nothing before. Under kCount, the first undecided row stops the writing, and the draft must then be
  // discarded.
  std::optional<uint64_t> apply_more(Draft& draft, ThreeWay::Rule rule);
  // Whether apply_more() has settled a field by the column rule `ours` or `theirs`.
  [[nodiscard]] bool used_side_rule() const { return used_side_rule_; }

 private:
  struct ChangedKeys {
    size_t consumed = 0;
    std::vector<KeyJoin::Match> changed_by_theirs;
    std::vector<KeyJoin::Match> to_compare;
  };
  [[nodiscard]] std::vector<KeyJoin::Side> records_to_join(const Views& views) const;
  ChangedKeys next_keys();
  // Those of `matches` in which theirs really differs from the base.
  std::vector<KeyJoin::Match> real_changes(std::vector<KeyJoin::Match> matches);

  MergePolicy policy_;
  // For each side, the records that cannot be in the merged table as they are.
  std::array<RecordSet, KeyJoin::kMaxSides> unusable_;
  // The records of `policy_.forced_keys`, which are undecided whatever their values.
  RecordSet forced_;
  // Whether the records alone say nothing about who changed a row.
  bool by_value_;
  KeyJoin join_;
  RecordSet merged_;
  RecordSet deleted_;
  uint64_t undecided_ = 0;
  bool used_side_rule_ = false;
};

}  // namespace coppice
