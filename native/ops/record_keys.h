#pragma once

#include "ops/view.h"

namespace coppice {

// Reads the keys of `records`, in bounded portions that are not empty. Those of small row groups come together.
void read_keys(const View& view, const RecordSet& records,
               const std::function<void(const SortedKeys& keys, const std::vector<RecordId>& owners)>& visit);

// Such a portion as a run in memory.
RunPointer run_of(BufferPool& pool, const SortedKeys& keys, const std::vector<RecordId>& owners);

}  // namespace coppice
