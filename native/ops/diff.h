#pragma once

#include "column/arrow_output.h"
#include "ops/change_counts.h"
#include "ops/key_join.h"

namespace coppice {

// The rows that differ between two views of a table. Only records that one has and the other lacks are read, and
// their values decide. Use either next() or count_more(), from one thread at a time. Both may be tried quickly.
class Diff {
 public:
  Diff(const View& from, const View& to);

  // A batch of (op, key, before, after, fields) in key order, which may be empty; or nothing at the end.
  std::optional<ArrowOutput> next();
  // Returns the totals once it has them.
  std::optional<ChangeCounts> count_more();

 private:
  KeyJoin join_;
  ChangeCounts counts_;
};

}  // namespace coppice
