#pragma once

#include "ops/view.h"

namespace coppice {

// Every stored record of the table that has the key, which is as read_row takes it. It reads the row groups and not the
// index, which lacks tombstones and the copies that fill gaps.
RecordSet search_records(Store& store, const Table& table, Bytes key);

}  // namespace coppice
