#pragma once

#include "ops/draft.h"

namespace coppice {

// Makes in `onto` the changes that `from` has made to a table, whose schema is the same in both drafts and their
// parents. Throws WRITE_CONFLICT, and leaves the rows of `onto` as they were, if a row that `from` has written is not
// the same record in `onto` as in the parent of `from`. May be called inside a QuickAttempt.
void reapply(Draft& from, Draft& onto, const std::shared_ptr<const Table>& table);

}  // namespace coppice
