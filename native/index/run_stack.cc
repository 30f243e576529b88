#include "index/run_stack.h"

#include "base/tiering.h"
#include "index/run_builder.h"
#include "index/run_cursor.h"

namespace coppice {
namespace {

void add_entries(BufferPool& pool, std::span<const RunPointer> runs, RunBuilder& builder) {
  for (RunCursor cursor(pool, whole_runs(runs), kLeastKey, Access::kScan); !cursor.done(); cursor.next()) {
    builder.add(cursor.key(), cursor.number(), cursor.value(), cursor.stamp());
  }
}

RunPointer join(BufferPool& pool, Runs runs, bool to_packs) {
  const auto first_key = [](const RunPointer& run) { return run->leaves().front().first.view(); };
  std::sort(runs.begin(), runs.end(), [&](const auto& a, const auto& b) { return first_key(a) < first_key(b); });
  const auto overlaps = [&](const auto& a, const auto& b) { return a->leaves().back().last.view() >= first_key(b); };

  RunBuilder builder(pool, to_packs);
  if (std::adjacent_find(runs.begin(), runs.end(), overlaps) == runs.end()) {
    // Keys that arrived in order: the leaves only need listing.
    for (const RunPointer& run : runs) {
      for (const Leaf& leaf : run->leaves()) builder.add(leaf);
    }
  } else {
    add_entries(pool, runs, builder);
  }
  return builder.finish();
}

}  // namespace

void RunStack::tidy(BufferPool& pool) {
  Runs due = placed(*pieces(), true);
  const size_t first = first_piece_to_join(due.size(), [&](size_t i) { return due[i]->size_bytes(); });
  if (first == due.size()) return;
  due.erase(due.begin(), due.begin() + static_cast<ptrdiff_t>(first));
  replace(due, {join(pool, due, false)});
}

RunPointer copy_to_packs(BufferPool& pool, const RunPointer& run) {
  RunBuilder builder(pool, true);
  add_entries(pool, {&run, 1}, builder);
  return builder.finish();
}

Runs write_to_packs(BufferPool& pool, const Runs& runs) {
  Runs kept = placed(runs, false);
  Runs joined = placed(runs, true);
  // All that is in memory counts as one newest piece.
  const size_t first = first_piece_to_join(
      kept.size() + 1, [&](size_t i) { return i < kept.size() ? kept[i]->size_bytes() : total_bytes(joined); });
  for (; kept.size() > first; kept.pop_back()) joined.push_back(kept.back());
  if (!joined.empty()) kept.push_back(join(pool, joined, true));
  return kept;
}

}  // namespace coppice
