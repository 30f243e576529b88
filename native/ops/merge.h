#pragma once

#include "ops/draft.h"
#include "ops/three_way.h"

namespace coppice {

// A three-way merge of one table. It reads only the records that changed since the base, and takes theirs over by
// setting bits; only rows that combine fields from both sides are written. Use either next_conflicts() or
// apply_more(), from one thread at a time.
class Merge {
 public:
  // What TypeScript has decided for conflicts, in the order of CONFLICT_RULES in src/engine/addon.ts.
  enum class Rule : uint8_t { kCount, kOurs, kTheirs };

  // With `by_row`, a row that both sides changed is one conflict, whatever fields they changed.
  Merge(const View& base, const View& ours, const View& theirs, bool by_row);

  // A batch as ThreeWay::describe_conflicts gives, in key order, which may be empty; or nothing at the end.
  std::optional<ArrowOutput> next_conflicts();
  // Merges more keys into `draft`, of which `ours` is a view. Returns the number of conflicts once it is done.
  // Under kCount the first conflict stops the writing, and the draft is then only good for dropping.
  std::optional<uint64_t> apply_more(Draft& draft, Rule rule);

 private:
  struct ChangedKeys {
    size_t consumed = 0;
    std::vector<KeyJoin::Match> changed_by_theirs;
    std::vector<KeyJoin::Match> changed_by_both;
  };
  ChangedKeys next_keys();
  // Those of `matches` in which theirs really differs from the base.
  std::vector<KeyJoin::Match> real_changes(std::vector<KeyJoin::Match> matches);

  KeyJoin join_;
  bool by_row_;
  RecordSet merged_;
  uint64_t conflicts_ = 0;
};

}  // namespace coppice
