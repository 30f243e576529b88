// The searches of which checks of constraints are made. Each takes time in proportion to the rows that it is given, and
// may be called inside a QuickAttempt.
#pragma once

#include "ops/key_reads.h"

namespace coppice {

// The live records for which the filter is true.
RecordSet matching_records(const View& rows, const Filter& filter);

struct ChangedRecords {
  RecordSet removed;
  RecordSet added;
};

// The records that only one of two views has. Pairs of them with the same values in the `columns` may be left out,
// since they change no count of those values. Both views read the same values from the records that they share.
ChangedRecords records_with_other_values(const View& before, Positions before_columns, const View& after,
                                         Positions after_columns);

// In the order of PROBES in src/engine/addon.ts.
enum class Probe : uint8_t {
  // The rows whose values no row of the target has.
  kUnmatched,
  // The rows whose values a row of the target has, other than the same record.
  kRepeated,
  // The target's rows that have the values of any of the rows.
  kMatches,
};

// Looks the values of the rows' `columns` up in an index of the target, after converting them to its types. A row that
// has a NULL there is passed over, unless `matches_nulls`.
RecordSet probe(const View& rows, Positions columns, const View& target, IndexChoice index, Probe wanted,
                bool matches_nulls);

}  // namespace coppice
