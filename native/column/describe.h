// Users' values as error messages show them.
#pragma once

#include "column/column.h"

namespace coppice {

// In double quotes, escaped, and cut short if it is long.
std::string quote(std::string_view value);
std::string describe(const Column& column, size_t row);

}  // namespace coppice
