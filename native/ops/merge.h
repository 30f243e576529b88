#pragma once

#include "ops/draft.h"
#include "ops/three_way.h"

namespace coppice {

// A three-way merge of one table. It reads only the records that changed since the base, and takes theirs over by
// setting bits. What it writes are rows that combine fields from both sides, and records from which the merged table
// would read other values. Use either next_undecided() or apply_more(), from one thread at a time.
class Merge {
 public:
  using Views = std::array<View, KeyJoin::kMaxSides>;

  // The views are by MergeSide, and projected onto the merged table, which has the id of ours.
  Merge(const Views& views, MergePolicy policy);

  // A batch as ThreeWay::describe_undecided gives, in key order, which may be empty; or nothing at the end.
  std::optional<ArrowOutput> next_undecided();
  // Merges more keys into `draft`, of which ours is a view. Returns the number of undecided rows once it is done.
  // Under kCount the first of them stops the writing, and the draft is then only good for dropping.
  std::optional<uint64_t> apply_more(Draft& draft, ThreeWay::Rule rule);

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
  RecordSet doubtful_;
  // Whether the records alone say nothing about who changed a row.
  bool by_value_;
  KeyJoin join_;
  RecordSet merged_;
  RecordSet deleted_;
  uint64_t undecided_ = 0;
};

}  // namespace coppice
