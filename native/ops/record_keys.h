#pragma once

#include "ops/view.h"

namespace coppice {

// Reads the keys of `records`, in bounded portions that are not empty. Those of small row groups come together.
void read_keys(const View& view, const RecordSet& records,
               const std::function<void(const SortedKeys& keys, const std::vector<RecordId>& owners)>& visit);

struct ColumnsOfRecords {
  Batch columns;
  std::vector<RecordId> records;
};

// The groups of the records, split so that each part has about one full group of them.
std::vector<Groups> portions_of(const View& view, const RecordSet& records);
// Reads those of `records` that lie in `groups`.
ColumnsOfRecords read_columns(const View& view, std::span<const GroupPointer> groups, const RecordSet& records,
                              Positions columns);
// Reads all of `records`, in bounded portions that are not empty.
void read_columns(const View& view, const RecordSet& records, Positions columns,
                  const std::function<void(ColumnsOfRecords portion)>& visit);

// A portion of read_keys() as a run in memory.
RunPointer run_of(BufferPool& pool, const SortedKeys& keys, const std::vector<RecordId>& owners);

}  // namespace coppice
