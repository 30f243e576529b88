// Follows one row, or one table, back through versions without checking them out.
#pragma once

#include "ops/view.h"

namespace coppice {

// `key` is as read_row takes it, or empty for the whole table. It covers the versions that exist now.
Trace make_trace(const View& view, Bytes key);

// `versions` go from child to first parent. The place of the first that may differ from the next in any of `traces`;
// or that of the last.
size_t find_change(Layout& layout, std::span<const std::shared_ptr<const Trace>> traces,
                   std::span<const VersionId> versions);

}  // namespace coppice
