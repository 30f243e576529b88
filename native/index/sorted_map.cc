#include "index/sorted_map.h"

#include "base/quick.h"
#include "index/run_builder.h"
#include "index/run_cursor.h"

namespace coppice::sorted_map {
namespace {

// The tail is the whole key, since one key here may be the start of another.
Key key_of(std::string_view bytes) { return {rank_of(bytes), bytes}; }

}  // namespace

RunPointer make_run(BufferPool& pool, const Entries& entries, uint64_t sequence) {
  RunBuilder builder(pool, false);
  for (const auto& [key, value] : entries) builder.add(key_of(key), sequence, value);
  return builder.finish();
}

std::optional<std::string> get(BufferPool& pool, const Runs& runs, std::string_view key) {
  Keys keys;
  keys.push(key_of(key));
  uint64_t newest = 0;
  std::string value;
  const RunSlice::Visit keep_newest = [&](uint32_t, const LeafView& leaf, size_t entry) {
    if (leaf.number(entry) >= newest) {
      QuickAttempt::spend(leaf.value(entry).size() / sizeof(uint64_t));
      newest = leaf.number(entry);
      value = leaf.value(entry);
    }
    return false;
  };
  for (const RunPointer& run : runs) RunSlice{run.get()}.find(pool, keys, std::array{0U}, keep_newest);
  return value.empty() ? std::nullopt : std::optional(std::move(value));
}

void for_each(BufferPool& pool, const Runs& runs, std::string_view prefix,
              const std::function<bool(std::string_view key, std::string_view value)>& visit) {
  std::optional<std::string> previous;
  for (RunCursor cursor(pool, whole_runs(runs), key_of(prefix), Access::kLookup);
       !cursor.done() && cursor.key().tail.starts_with(prefix); cursor.next()) {
    if (previous == cursor.key().tail) continue;
    previous = cursor.key().tail;
    if (!cursor.value().empty() && !visit(cursor.key().tail, cursor.value())) return;
  }
}

Entries list(BufferPool& pool, const Runs& runs, std::string_view prefix, size_t limit) {
  Entries entries;
  if (limit == 0) return entries;
  for_each(pool, runs, prefix, [&](std::string_view key, std::string_view value) {
    entries.emplace_hint(entries.end(), key, value);
    return entries.size() < limit;
  });
  return entries;
}

}  // namespace coppice::sorted_map
