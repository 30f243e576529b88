// Values as text, spelt as src/schema/value-text.ts spells them. Commit ids depend on these, so they never change.
#pragma once

#include <optional>

#include "column/column.h"

namespace coppice {

// The value is not NULL. Bytes come back as they are.
std::string spell(const Column& column, size_t row);

// The value for a type that is an integer underneath, or nothing unless the text is exactly one. A number may not
// start with a plus or a needless zero, which would be lost.
std::optional<Int128> parse_integer(std::string_view text, Type type);
// Nothing unless the float prints as the same number.
std::optional<double> parse_float(std::string_view text);

}  // namespace coppice
