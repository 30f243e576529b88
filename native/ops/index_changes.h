#pragma once

#include "ops/draft.h"

namespace coppice {

// Gives the key index what a commit changed besides the `appended` records, which it has already. A version finds a key
// only under the last version that wrote it, so that one must list whichever record is live. `rows` is the draft's view
// of the table, and `deleted` are records of the parent whose keys may be gone.
void index_changes(Draft& draft, const View& rows, const RecordSet& appended, const RecordSet& deleted);

}  // namespace coppice
