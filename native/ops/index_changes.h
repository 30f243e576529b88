#pragma once

#include "ops/draft.h"

namespace coppice {

// The version on whose entries those of a commit build. Version 0 has none.
struct IndexBase {
  VersionId version = 0;
  RecordSet records;
  // Those of them whose keys may be gone.
  RecordSet deleted;
};

// The base that leaves the least to add for `live`: the first parent, the second if there is one, or none.
IndexBase cheapest_base(const RecordSet& live, const IndexBase& first_parent, const std::optional<IndexBase>& second);

// Gives the key index what a commit changed besides the `appended` records, which it has already. A version finds a key
// only under the last version that wrote it, so that one must list whichever record is live. `rows` is the draft's view
// of the table.
void index_changes(Draft& draft, const View& rows, const RecordSet& appended, const IndexBase& base);

}  // namespace coppice
