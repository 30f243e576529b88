#pragma once

#include "column/arrow_output.h"
#include "ops/change_counts.h"
#include "ops/field_flags.h"
#include "ops/key_join.h"

namespace coppice {

// The rows that differ between two views of a table. It reads only the records that one view lacks or reads
// differently, and compares their values in the columns of the later view.
//
// Ownership: the caller owns the Diff, which holds copies of both views.
//
// Threads: one thread at a time. Use only one of the three methods on each Diff.
//
// Failure: next() and count_more() may be called inside a QuickAttempt, and again after NotQuick. After any other error
// the Diff must be discarded. It never changes the store.
class Diff {
 public:
  // `origins` are as for project(), from `from` onto `to`; or empty when the two have the same definition.
  Diff(const View& from, const View& to, std::vector<uint32_t> origins);

  // A batch of (op, key, before, after, fields) in key order, which may be empty; or nothing at the end. Each side's
  // row has that side's columns.
  std::optional<ArrowOutput> next();
  // Counts the next part. Returns the totals at the end, and nothing before.
  std::optional<ChangeCounts> count_more();
  // The records of `from`, and those of `to`, whose rows the other lacks.
  std::pair<RecordSet, RecordSet> changed_records();

 private:
  [[nodiscard]] FieldFlags differences(const Batch& before, const Batch& after) const;
  // For matches that have a record on both sides.
  [[nodiscard]] std::vector<uint8_t> differ(std::span<const KeyJoin::Match> pairs) const;

  std::vector<uint32_t> origins_;
  View projected_;
  KeyJoin join_;
  ChangeCounts counts_;
};

}  // namespace coppice
