// A row's fingerprint is a cheap 32-bit function of its values. Rows whose fingerprints differ are different; rows
// whose fingerprints agree still have to be compared. Fingerprints are stored, so these functions never change.
#pragma once

#include "column/row_group.h"

namespace coppice {

std::vector<uint32_t> fingerprints(std::span<const Column> columns);

// The id under which the fingerprints of rows with these columns are stored. Under other columns or types they
// mean nothing.
uint64_t fingerprint_column_id(std::span<const ColumnTag> columns, std::span<const Type> types);

}  // namespace coppice
