#pragma once

#include "layout/held_versions.h"

namespace coppice {

// Checks out versions that are stored as in version_notes.h, one for each id. It explores the deltas around them, takes
// the cheapest access tree, contracts each of its paths to one delta, and applies that once for all versions behind it.
Versions check_out_deltas(LayoutHost& host, HeldVersions& held, std::span<const VersionId> ids);

}  // namespace coppice
