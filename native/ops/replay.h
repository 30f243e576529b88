#pragma once

#include "ops/draft.h"

namespace coppice {

// For a layout that replays what was appended, newest key wins. Appends to `draft` the tombstones and copies that make
// a replay of the table's `appended` records lead from `parent` to exactly its live ones: for rows that were deleted,
// adopted in a merge, changed back, or overwritten by a write that then failed.
void complete_for_replay(Draft& draft, const std::shared_ptr<const Table>& table, const RecordSet& parent,
                         RecordSet appended);

}  // namespace coppice
