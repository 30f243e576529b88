#include "index/key_lookup.h"

namespace coppice {

std::vector<RecordId> find_records(BufferPool& pool, const Runs& runs, const RecordSet& records, const Keys& keys,
                                   RowIndexes sorted) {
  std::vector<RecordId> found(keys.size(), kNoRecord);
  if (records.empty()) return found;
  std::vector<uint32_t> open;
  bool found_any = false;
  const auto take_live = [&](uint32_t row, const LeafView& leaf, size_t entry) {
    if (!records.contains(leaf.number(entry))) return true;
    found[row] = leaf.number(entry);
    found_any = true;
    return false;
  };
  for (size_t i = runs.size(); i-- > 0 && !sorted.empty();) {
    runs[i]->find(pool, keys, sorted, std::cref(take_live));
    if (!std::exchange(found_any, false)) continue;
    std::vector<uint32_t> still_open;
    std::copy_if(sorted.begin(), sorted.end(), std::back_inserter(still_open),
                 [&](uint32_t row) { return found[row] == kNoRecord; });
    open = std::move(still_open);
    sorted = open;
  }
  return found;
}

}  // namespace coppice
