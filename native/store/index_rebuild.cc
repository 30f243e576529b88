#include "store/index_rebuild.h"

namespace coppice {
namespace {

constexpr size_t kEntriesAtOnce = size_t{1} << 18;

}  // namespace

IndexRebuild::IndexRebuild(BufferPool& pool, const Liveness& liveness, Change old, Packing packing)
    : pool_(pool),
      liveness_(liveness),
      old_(std::move(old)),
      packing_(packing),
      next_index_(old_.key_indexes.begin()),
      next_map_(old_.maps.begin()) {}

bool IndexRebuild::work_more() {
  if (next_index_ != old_.key_indexes.end()) {
    copy_key_index();
  } else if (next_map_ != old_.maps.end()) {
    copy_map();
  } else {
    return true;
  }
  return false;
}

void IndexRebuild::start_join(const Levels& levels) {
  const auto left = std::span(levels).first(levels.size() - taken_levels_);
  const auto part = left.subspan(first_joinable(left));
  Levels others(left.begin(), part.begin());
  others.insert(others.end(), levels.end() - static_cast<ptrdiff_t>(taken_levels_), levels.end());
  other_bases_ = bases_of(pool_, others);
  std::ranges::sort(other_bases_);
  taken_levels_ += part.size();
  const auto keeps_version = [this](VersionId id) {
    return liveness_.keeps_version(id) || std::ranges::binary_search(other_bases_, id);
  };
  index_copy_.emplace(
      pool_, Levels(part.begin(), part.end()),
      LevelJoin::Options{.to_packs = true,
                         .packing = packing_,
                         .keeps_version = keeps_version,
                         .keeps_record = [this](RecordId record) { return liveness_.keeps_record(record); },
                         .has_oldest = taken_levels_ == levels.size()});
}

void IndexRebuild::copy_key_index() {
  const auto& [table, levels] = *next_index_;
  if (!index_copy_) start_join(levels);
  LevelJoin& join = index_copy_.value();
  if (!join.work_more(kEntriesAtOnce)) return;
  if (LevelPointer level = join.finish()) {
    Levels& rebuilt = rebuilt_.key_indexes[table];
    rebuilt.insert(rebuilt.begin(), std::move(level));
  }
  index_copy_.reset();
  if (taken_levels_ < levels.size()) return;
  taken_levels_ = 0;
  ++next_index_;
}

void IndexRebuild::copy_map() {
  const auto& [map, runs] = *next_map_;
  MapCopy& copy =
      map_copy_ ? *map_copy_
                : map_copy_.emplace(MapCopy{
                      {pool_, whole_runs(runs), kLeastKey, Access::kScan}, {pool_, true, packing_}, std::nullopt});
  RunCursor& cursor = copy.cursor;
  for (size_t entries = 0; !cursor.done() && entries < kEntriesAtOnce; cursor.next(), entries++) {
    if (is_secondary_index(map)) {
      // Several commits may have indexed one record, and those entries lie side by side.
      const bool is_repeat = std::exchange(copy.last_record, cursor.number()) == cursor.number();
      if (!is_repeat && liveness_.keeps_record(cursor.number())) copy.builder.add(cursor.key(), cursor.number());
      continue;
    }
    if (copy.last_key == cursor.key().tail) continue;
    copy.last_key = cursor.key().tail;
    if (!cursor.value().empty()) copy.builder.add(cursor.key(), cursor.number(), cursor.value());
  }
  if (!cursor.done()) return;
  if (!copy.builder.empty()) rebuilt_.maps[map] = {copy.builder.finish()};
  map_copy_.reset();
  ++next_map_;
}

}  // namespace coppice
