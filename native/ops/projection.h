// Reading one version of a table in the columns of another.
#pragma once

#include "ops/view.h"

namespace coppice {

// Among origins, a column that the view lacks.
inline constexpr uint32_t kNoColumn = ~uint32_t{0};

// The same records, with `target`'s columns: column i is the view's `origins[i]`, or else `target`'s default. A column
// takes `target`'s type if it widens to that, and otherwise keeps its own, for the reader to convert.
View project(const View& view, const Table& target, Positions origins);

// The live records of `view` from which `target`, a table with the same columns, may not read the same values. They
// cannot be shared between the two as they are. Reads only summaries, and only if the tables differ.
RecordSet misread_by(const Table& target, const View& view);

// One view that reads the records of all, with the first one's columns and no live records. Throws SCHEMA_MISMATCH if
// there is none.
View view_of_all(std::span<const View> views);

}  // namespace coppice
