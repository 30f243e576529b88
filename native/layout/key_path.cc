#include "layout/key_path.h"

#include <map>

#include "base/error.h"
#include "base/quick.h"

namespace coppice {
namespace {

std::pair<const Level*, IndexedVersion> locate(BufferPool& pool, const Levels& levels, VersionId id) {
  constexpr size_t kUnitsPerSearch = 16;
  for (size_t i = levels.size(); i-- > 0;) {
    const Level& level = *levels[i];
    if (id < level.least_version || id > level.greatest_version) continue;
    QuickAttempt::spend(kUnitsPerSearch);
    const auto version = VersionForest::search(pool.pin(level.versions, Access::kLookup).bytes, id);
    if (version) return {&level, *version};
  }
  throw_corrupt("a key index lacks version " + std::to_string(id));
}

}  // namespace

std::vector<RecordId> KeySlices::find(BufferPool& pool, const RecordSet& records, const Keys& keys,
                                      RowIndexes sorted) const {
  std::vector<RecordId> found(keys.size(), kNoRecord);
  std::vector<uint32_t> open;
  bool found_any = false;
  const auto take_live = [&](uint32_t row, const LeafView& leaf, size_t entry) {
    if (!records.contains(leaf.number(entry))) return true;
    found[row] = leaf.number(entry);
    found_any = true;
    return false;
  };
  for (size_t i = 0; i < slices.size() && !sorted.empty(); i++) {
    slices[i].find(pool, keys, sorted, std::cref(take_live));
    if (!std::exchange(found_any, false)) continue;
    std::vector<uint32_t> still_open;
    std::copy_if(sorted.begin(), sorted.end(), std::back_inserter(still_open),
                 [&](uint32_t row) { return found[row] == kNoRecord; });
    open = std::move(still_open);
    sorted = open;
  }
  return found;
}

void KeySlices::join_repeats() {
  RunSlices joined;
  std::map<const Run*, size_t> places;
  for (const RunSlice& slice : slices) {
    const auto [place, is_new] = places.try_emplace(slice.run, joined.size());
    RunSlice& known = is_new ? joined.emplace_back(slice) : joined[place->second];
    known.first = std::min(known.first, slice.first);
    known.last = std::max(known.last, slice.last);
  }
  slices = std::move(joined);
}

RunSlices KeyPath::follow(BufferPool& pool, const Levels& levels, bool with_ancestors) const {
  RunSlices slices;
  for (VersionId id = version_; id != 0;) {
    const auto [level, version] = locate(pool, levels, id);
    const Stamp stamp = stamp_of(version.place, true);
    const size_t first = level->stratum_of(with_ancestors ? version.root_place : version.place);
    for (size_t stratum = level->stratum_of(version.place) + 1; stratum-- > first;) {
      const Runs& runs = level->strata[stratum].runs;
      for (size_t i = runs.size(); i-- > 0;) {
        slices.push_back(level->has_one_version() ? RunSlice{runs[i].get()}
                                                  : RunSlice{runs[i].get(), with_ancestors ? 0 : stamp, stamp});
      }
    }
    check_stored(version.exit < id, "index level");
    id = version.exit;
  }
  return slices;
}

void KeyPath::add_own(BufferPool& pool, KeySlices& out) const {
  auto levels = index_->pieces();
  std::unique_lock lock(mutex_);
  if (followed_.lock() != levels) {
    lock.unlock();
    RunSlices own = follow(pool, *levels, false);
    lock.lock();
    own_ = std::move(own);
    followed_ = levels;
  }
  out.slices.insert(out.slices.end(), own_.begin(), own_.end());
  out.owners.push_back(std::move(levels));
}

void KeyPath::add_with_ancestors(BufferPool& pool, KeySlices& out) const {
  auto levels = index_->pieces();
  const RunSlices slices = follow(pool, *levels, true);
  out.slices.insert(out.slices.end(), slices.begin(), slices.end());
  out.owners.push_back(std::move(levels));
}

}  // namespace coppice
