#pragma once

#include "index/run_stack.h"
#include "layout/record_set.h"

namespace coppice {

// For each key, its record in `records`, or kNoRecord. `sorted` lists the keys to find, in key order. `runs` are a
// table's key index, oldest first.
std::vector<RecordId> find_records(BufferPool& pool, const Runs& runs, const RecordSet& records, const Keys& keys,
                                   RowIndexes sorted);

}  // namespace coppice
