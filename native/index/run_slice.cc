#include "index/run_slice.h"

#include "base/quick.h"

namespace coppice {
namespace {

constexpr size_t kUnitsPerProbe = 16;
constexpr size_t kEntriesPerSearch = 8;

bool may_contain(Bytes filter, Key key) {
  const auto [word, bits] = Leaf::filter_bits(key, filter.size() / sizeof(uint64_t));
  return (load<uint64_t>(&filter[word * sizeof(uint64_t)]) & bits) == bits;
}

// Such a leaf has as many entries as its range has integers. It most likely has a key in that range, and its filter is
// not worth a miss.
bool is_full(const Leaf& leaf) {
  return leaf.last.tail.empty() &&
         static_cast<uint64_t>(leaf.last.head) - static_cast<uint64_t>(leaf.first.head) < leaf.entries;
}

// From `entry` of `start`, which is the run's leaf at `position`. The key's entries may go on in later leaves.
void visit_key(BufferPool& pool, const RunSlice& slice, size_t position, const LeafView& start, size_t entry, Key key,
               uint32_t row, const RunSlice::Visit& visit) {
  const std::vector<Leaf>& leaves = slice.run->leaves();
  const LeafView* view = &start;
  std::unique_ptr<LeafView> later;
  std::optional<Stamp> oldest;
  for (; entry < view->size() && view->has_key(entry, key);) {
    if (!slice.is_whole()) {
      const Stamp stamp = view->stamp(entry);
      if (oldest && stamp != oldest) return;
      if (stamp <= slice.first) oldest = stamp;
    }
    if (!visit(row, *view, entry)) return;
    QuickAttempt::spend(kUnitsPerProbe);
    if (++entry < view->size()) continue;
    if (++position == leaves.size() || leaves[position].first.view() != key) return;
    later = std::make_unique<LeafView>(pool, leaves[position], Access::kLookup);
    view = later.get();
    entry = 0;
  }
}

}  // namespace

void RunSlice::find(BufferPool& pool, const Keys& keys, RowIndexes rows, const Visit& visit) const {
  const auto skipped = last == kLastStamp ? std::nullopt : std::optional(last + 1);
  const auto skip_while = [&](RowIndexes from, auto holds) {
    return std::partition_point(from.begin(), from.end(), [&](uint32_t row) { return holds(keys[row]); });
  };
  while (!rows.empty()) {
    const size_t position = run->leaf_reaching(keys[rows.front()], skipped);
    if (position == run->leaves().size()) return;
    const Leaf& leaf = run->leaves()[position];
    const bool has_last_key = !skipped || leaf.last_stamp < *skipped;
    rows = {skip_while(rows, [&](Key key) { return key < leaf.first.view(); }), rows.end()};
    const auto is_inside = [&](Key key) { return has_last_key ? key <= leaf.last.view() : key < leaf.last.view(); };
    const RowIndexes inside = {rows.begin(), skip_while(rows, is_inside)};
    if (inside.empty()) continue;

    QuickAttempt::spend(inside.size() * kUnitsPerProbe);
    // So many keys are quicker to find in one pass over the leaf.
    const bool walks = inside.size() * kEntriesPerSearch >= leaf.entries && inside.size() > kEntriesPerSearch;
    const Pin filter = walks || is_full(leaf) ? Pin() : pool.pin(leaf.filter, Access::kLookup);
    std::optional<LeafView> view;
    size_t entry = 0;
    for (const uint32_t row : inside) {
      const Key key = keys[row];
      if (filter.owner && !may_contain(filter.bytes, key)) continue;
      if (!view) view.emplace(pool, leaf, Access::kLookup);
      if (!walks) entry = view->lower_bound(key);
      while (walks && entry < view->size() && view->precedes(entry, key)) entry++;
      visit_key(pool, *this, position, *view, skipped ? view->skip(entry, key, *skipped) : entry, key, row, visit);
    }
    rows = rows.subspan(inside.size());
  }
}

RunSlices whole_runs(std::span<const RunPointer> runs) {
  RunSlices slices;
  slices.reserve(runs.size());
  for (const RunPointer& run : runs) slices.push_back({run.get()});
  return slices;
}

}  // namespace coppice
