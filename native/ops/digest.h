#pragma once

#include "ops/hash_set_digest.h"
#include "ops/view.h"

namespace coppice {

// The part of a commit id that stands for one table's row changes; nothing when there are none. It covers the hash of
// each added row and of the key of each removed one, so it depends neither on where records lie nor on the order of
// writing. Memory is bounded. May be tried quickly.
std::optional<Sha256> digest_changes(const View& from, const RecordSet& removed, const View& to,
                                     const RecordSet& added);

}  // namespace coppice
