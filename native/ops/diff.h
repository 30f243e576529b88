#pragma once

#include "column/arrow_output.h"
#include "ops/change_counts.h"
#include "ops/field_flags.h"
#include "ops/key_join.h"

namespace coppice {

// The rows that differ between two views of a table, in the columns of the later one. Only records that one has and
// the other lacks or reads differently are read, and their values decide. Use one of the three methods, from one thread
// at a time. The first two may be tried quickly.
class Diff {
 public:
  // `origins` are as for project(), from `from` onto `to`; or empty when the two have the same definition.
  Diff(const View& from, const View& to, std::vector<uint32_t> origins);

  // A batch of (op, key, before, after, fields) in key order, which may be empty; or nothing at the end. Each side's
  // row has that side's columns.
  std::optional<ArrowOutput> next();
  // Returns the totals once it has them.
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
