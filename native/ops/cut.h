#pragma once

#include "store/store.h"

namespace coppice {

// Stores the versions so that their ancestors may be forgotten, and writes the catalog entries in the same log record.
// No version's records change. No other cut may run meanwhile, and the versions must not be forgotten meanwhile.
void cut_versions(Store& store, std::vector<VersionId> versions, const sorted_map::Entries& catalog);

}  // namespace coppice
