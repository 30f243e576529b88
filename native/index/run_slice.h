#pragma once

#include <functional>

#include "index/run.h"

namespace coppice {

// The entries of a run that are current at any stamp from `first` to `last`. At a stamp, those of a key are current
// that have the greatest stamp not past it.
struct RunSlice {
  // Gets the key's row and one of its entries. Returns whether it wants that key's further entries.
  using Visit = std::function<bool(uint32_t row, const LeafView& leaf, size_t entry)>;

  const Run* run = nullptr;
  Stamp first = 0;
  Stamp last = kLastStamp;

  [[nodiscard]] bool is_whole() const { return first == 0 && last == kLastStamp; }
  // Visits the entries for keys[row], for each of `rows`, which are in key order.
  void find(BufferPool& pool, const Keys& keys, RowIndexes rows, const Visit& visit) const;
};

using RunSlices = std::vector<RunSlice>;

// The runs outlive the result.
RunSlices whole_runs(std::span<const RunPointer> runs);

}  // namespace coppice
