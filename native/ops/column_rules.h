// The rules that settle a field which both sides of a merge have changed. They mirror src/repository/merge/rules.ts,
// which settles the rows that the engine leaves undecided.
#pragma once

#include "column/column.h"

namespace coppice {

// In the order of ENGINE_RULES in src/repository/merge/row-plan.ts.
enum class ColumnRule : uint8_t { kNone, kOurs, kTheirs, kMin, kMax, kAdd, kAddIfUnequal };

// Negative if the row's value in `a` is less than in `b`, and positive if it is more. NULL and NaN are neither.
int order_of_fields(const Column& a, const Column& b, size_t row);

enum class SumOutcome : uint8_t { kUnknown, kEqualsOurs, kStored };

// Stores in `ours` the base's value plus both sides' changes to it, unless one is NULL or the sum overflows.
SumOutcome add_changes(const Column& base, Column& ours, const Column& theirs, size_t row);

}  // namespace coppice
