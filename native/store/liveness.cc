#include "store/liveness.h"

#include <cmath>

namespace coppice {
namespace {

constexpr size_t kSampledLeaves = 24;

RecordSet records_in(std::span<const GroupPointer> groups) {
  if (groups.size() <= 1) return groups.empty() ? RecordSet() : groups.front()->records();
  return records_in(groups.first(groups.size() / 2)) | records_in(groups.subspan(groups.size() / 2));
}

// The mean of `share_of` over leaves at even distances in the runs' bytes.
double mean_over_leaves(BufferPool& pool, const Runs& runs, const std::function<double(const LeafView&)>& share_of) {
  const auto total = static_cast<double>(total_bytes(runs));
  double passed = 0;
  double sum = 0;
  size_t samples = 0;
  for (const RunPointer& run : runs) {
    for (const Leaf& leaf : run->leaves()) {
      passed += static_cast<double>(leaf.block.size) + leaf.filter.size;
      const auto due = static_cast<size_t>(std::lround(passed / total * kSampledLeaves));
      if (due == samples) continue;
      sum += static_cast<double>(due - samples) * share_of(LeafView(pool, leaf, Access::kScan));
      samples = due;
    }
  }
  return samples == 0 ? 1 : sum / static_cast<double>(samples);
}

double share_of_needed_records(BufferPool& pool, const Liveness& liveness, const Runs& runs) {
  return mean_over_leaves(pool, runs, [&](const LeafView& leaf) {
    double live = 0;
    for (size_t entry = 0; entry < leaf.size(); entry++) live += liveness.keeps_record(leaf.number(entry)) ? 1 : 0;
    return live / static_cast<double>(std::max<size_t>(leaf.size(), 1));
  });
}

}  // namespace

Liveness::Liveness(Store& store, const Change& content) : erased_(store.erased()) {
  const Runs& notes = content.maps.at(MapId::kLayoutNotes);
  const auto read_notes = [&](std::string_view prefix, const Layout::VisitNote& visit) {
    sorted_map::for_each(store.pool(), notes, prefix, [&](std::string_view key, std::string_view note) {
      visit(key, note);
      return true;
    });
  };
  needed_ = store.layout().records_needed(read_notes) - erased_;
  dead_ = records_in(content.groups) - needed_;
  versions_ = store.layout().versions_in_use(read_notes);
  // A rebuild leaves the levels in memory as they are, so it must keep the versions on which they build.
  for (const auto& [table, levels] : content.key_indexes) {
    std::ranges::copy(bases_of(store.pool(), placed(levels, true)), std::back_inserter(versions_));
  }
  std::ranges::sort(versions_);
}

double live_share(BufferPool& pool, const Liveness& liveness, TableId /*table*/, const Levels& levels) {
  Runs runs;
  for (const LevelPointer& level : levels) {
    for (const Stratum& stratum : level->strata) runs.insert(runs.end(), stratum.runs.begin(), stratum.runs.end());
  }
  return share_of_needed_records(pool, liveness, runs);
}

double live_share(BufferPool& pool, const Liveness& liveness, MapId map, const Runs& runs) {
  if (is_secondary_index(map)) return share_of_needed_records(pool, liveness, runs);
  constexpr size_t kSampledEntries = 16;
  return mean_over_leaves(pool, runs, [&](const LeafView& leaf) {
    double all = 0;
    double live = 0;
    for (size_t entry = 0; entry < leaf.size(); entry += leaf.size() / kSampledEntries + 1) {
      const Key key = leaf.key(entry);
      const auto bytes = static_cast<double>(key.tail.size() + leaf.value(entry).size());
      const bool is_first = entry == 0 || !leaf.has_key(entry - 1, key);
      all += bytes;
      if (is_first && sorted_map::get(pool, runs, key.tail) == leaf.value(entry)) live += bytes;
    }
    return live / std::max(all, 1.0);
  });
}

}  // namespace coppice
