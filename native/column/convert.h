// Changes of a column's type. A value is kept exactly, or not at all.
#pragma once

#include "column/column.h"

namespace coppice {

// Whether every value of `from` is the same value in `to`, so that stored rows can stay as they are.
bool widens(Type from, Type to);

// A value that `to` cannot hold becomes NULL, and sets its row in `failures`, which is otherwise left alone.
Column convert(const Column& column, Type to, std::span<uint8_t> failures);
// For a conversion in which every value fits.
Column widen(const Column& column, Type to);

}  // namespace coppice
