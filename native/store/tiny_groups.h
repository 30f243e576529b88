#pragma once

#include "store/group.h"

namespace coppice {

// Joins the tiny groups that checkpoints have left in packs, where a table has several. Returns groups in memory that
// take their place. It reads about `most_bytes` at most, and leaves the rest for the next call.
Groups join_tiny_groups_in_packs(BufferPool& pool, const Groups& groups, size_t most_bytes);

}  // namespace coppice
