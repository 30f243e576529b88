#include "index/level_stack.h"

#include "base/tiering.h"
#include "index/level_join.h"
#include "index/run_stack.h"

namespace coppice {
namespace {

constexpr uint64_t kGrowth = 1;

LevelPointer join(BufferPool& pool, Levels levels, bool to_packs) {
  LevelJoin joining(pool, std::move(levels), {.to_packs = to_packs});
  while (!joining.work_more(SIZE_MAX)) continue;
  return joining.finish();
}

// Only the level of a single commit lies partly in memory. Its runs keep their leaves where they can.
LevelPointer seal(BufferPool& pool, const LevelPointer& level) {
  if (!level->versions.in_memory()) return level;
  if (!level->has_one_version()) return join(pool, {level}, true);
  auto sealed = std::make_shared<Level>(*level);
  for (Runs* runs : {&sealed->strata.front().runs, &sealed->deletions}) *runs = write_to_packs(pool, *runs);
  pool.write(std::array{&sealed->versions});
  return sealed;
}

}  // namespace

void LevelStack::tidy(BufferPool& pool) {
  // A join has a fixed cost, which the levels of a few small commits do not repay.
  constexpr size_t kFewLevels = 4;
  Levels due = placed(*pieces(), true);
  const size_t first = first_piece_to_join(
      due.size(), [&](size_t i) { return due[i]->weight; }, kGrowth);
  due.erase(due.begin(), due.begin() + static_cast<ptrdiff_t>(first));
  const auto is_small = [](const LevelPointer& level) { return level->weight < StrataPlan::kSmallEntries; };
  if (due.size() < kFewLevels && std::ranges::all_of(due, is_small)) return;
  replace(due, {join(pool, due, false)});
}

LevelPointer copy_to_packs(BufferPool& pool, const LevelPointer& level) { return join(pool, {level}, true); }

Levels write_to_packs(BufferPool& pool, const Levels& levels) {
  Levels kept = placed(levels, false);
  Levels joined = placed(levels, true);
  // All that is in memory counts as one newest level.
  const uint64_t newest = weight_of(joined);
  const size_t first = first_piece_to_join(
      kept.size() + 1, [&](size_t i) { return i < kept.size() ? kept[i]->weight : newest; }, kGrowth);
  Levels all = kept;
  all.insert(all.end(), joined.begin(), joined.end());
  for (const size_t stay = std::max(first, first_joinable(all)); kept.size() > stay; kept.pop_back()) {
    joined.push_back(kept.back());
  }
  if (!joined.empty()) kept.push_back(joined.size() == 1 ? joined.front() : join(pool, joined, true));
  for (LevelPointer& level : kept) level = seal(pool, level);
  return kept;
}

}  // namespace coppice
