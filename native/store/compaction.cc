#include "store/compaction.h"

namespace coppice {
namespace {

constexpr size_t kBytesPerStep = size_t{16} << 20;
constexpr size_t kEntriesPerStep = size_t{1} << 20;
constexpr uint64_t kTinyBytes = uint64_t{8} << 20;

RecordSet records_needed(Store& store, const Runs& notes) {
  return store.layout().records_needed([&](std::string_view prefix, const Layout::VisitNote& visit) {
    sorted_map::for_each(store.pool(), notes, prefix, [&](std::string_view key, std::string_view note) {
      visit(key, note);
      return true;
    });
  });
}

std::vector<VersionId> noted_versions(Store& store, const Runs& notes) {
  std::vector<VersionId> versions;
  sorted_map::for_each(store.pool(), notes, kVersionPrefix, [&](std::string_view key, std::string_view /*note*/) {
    versions.push_back(version_in_key(key));
    return true;
  });
  return versions;
}

uint64_t stored_bytes(const std::optional<Block>& block) {
  if (!block || block->in_memory()) return 0;
  return uint64_t{block->size} * block->page.size / std::max(block->page.content_size(), 1U);
}

}  // namespace

Waste measure_waste(Store& store) {
  const auto generation = store.generation();
  const Change content = generation->content();
  const RecordSet needed = records_needed(store, content.maps.at(MapId::kLayoutNotes));
  uint64_t used = 0;
  double rows = 0;
  double needed_rows = 0;
  for (const GroupPointer& group : content.groups) {
    const size_t kept = count_set(needed.mask(group->first, group->rows));
    used +=
        (stored_bytes(group->data) + stored_bytes(group->summary) + stored_bytes(group->outline)) * kept / group->rows;
    rows += group->rows;
    needed_rows += static_cast<double>(kept);
  }
  for (const auto& [map, runs] : content.maps) used += total_bytes(placed(runs, false));
  for (const auto& [table, levels] : content.key_indexes) {
    used += static_cast<uint64_t>(static_cast<double>(total_bytes(placed(levels, false))) * needed_rows /
                                  std::max(rows, 1.0));
  }
  const uint64_t total = store.packs().total_bytes();
  return {total - std::min(total, used), total};
}

Compaction::Compaction(std::shared_ptr<Store> store, std::span<const VersionId> heads) : store_(std::move(store)) {
  for (const VersionId head : heads) {
    const auto version = store_->layout().checkout({&head, 1}).front();
    for (const auto& [table, records] : version->tables) at_heads_ = at_heads_ | records;
  }
  old_ = store_->take_packs();
  try {
    needed_ = records_needed(*store_, old_->notes);
    versions_ = noted_versions(*store_, old_->notes);
    uint64_t bytes = 0;
    for (const GroupPointer& group : old_->content.groups) {
      // It came after the checkpoint, so the index may list its records in runs that are not copied here.
      if (group->summary_block().in_memory()) needed_ = needed_ | RecordSet::range(group->first, group->rows);
      if (needed_.next(group->first).value_or(group->end()) < group->end()) bytes += group->data.size;
    }
    needed_ = store_->without_erased(needed_);
    Change::for_each_index(old_->content, [&](auto /*id*/, const auto& pieces) { bytes += total_bytes(pieces); });
    is_tiny_ = bytes <= kTinyBytes;
    next_index_ = old_->content.key_indexes.begin();
    next_map_ = old_->content.maps.begin();
  } catch (...) {
    store_->leave_packs(*old_);
    throw;
  }
}

bool Compaction::work_more() {
  if (next_group_ < old_->content.groups.size()) {
    copy_groups();
  } else if (next_index_ != old_->content.key_indexes.end()) {
    copy_key_index();
  } else if (next_map_ != old_->content.maps.end()) {
    copy_map();
  } else {
    copied_.groups = write_to_packs(store_->pool(), copied_.groups, true, packing());
    store_->replace_packs(*old_, copied_);
    return true;
  }
  return false;
}

void Compaction::copy_groups() {
  const Groups& old = old_->content.groups;
  Groups groups;
  if (unfinished_) groups.push_back(std::exchange(unfinished_, nullptr));
  for (size_t bytes = 0; next_group_ < old.size() && bytes < kBytesPerStep; next_group_++) {
    for (GroupPointer& kept : read_needed(store_->pool(), *old[next_group_], needed_)) {
      bytes += kept->decoded_bytes + kept->data.size;
      groups.push_back(std::move(kept));
    }
  }
  groups = join_small_groups(groups);
  if (next_group_ < old.size() && !groups.empty() && is_small(*groups.back())) {
    unfinished_ = std::move(groups.back());
    groups.pop_back();
  }

  std::map<Packing, Groups> by_packing;
  for (GroupPointer& group : groups) {
    const bool is_cold = is_tiny_ || 2 * count_set(at_heads_.mask(group->first, group->rows)) < group->rows;
    by_packing[is_cold ? Packing::kDeflated : Packing::kPlain].push_back(std::move(group));
  }
  for (const auto& [packing, alike] : by_packing) {
    for (GroupPointer& group : write_to_packs(store_->pool(), alike, false, packing))
      copied_.groups.push_back(std::move(group));
  }
}

// It becomes one level, without the versions and records that are dropped.
void Compaction::copy_key_index() {
  const auto& [table, levels] = *next_index_;
  if (!index_copy_) {
    index_copy_.emplace(
        store_->pool(), levels,
        LevelJoin::Options{.to_packs = true,
                           .packing = packing(),
                           .keeps_version = [this](VersionId id) { return std::ranges::binary_search(versions_, id); },
                           .keeps_record = [this](RecordId record) { return needed_.contains(record); }});
  }
  if (!index_copy_->work_more(kEntriesPerStep)) return;
  if (LevelPointer level = index_copy_->finish()) copied_.key_indexes[table] = {std::move(level)};
  index_copy_.reset();
  ++next_index_;
}

// It loses the entries that a later one has replaced or removed.
void Compaction::copy_map() {
  const auto& [map, runs] = *next_map_;
  BufferPool& pool = store_->pool();
  MapCopy& copy = map_copy_
                      ? *map_copy_
                      : map_copy_.emplace(MapCopy{
                            {pool, whole_runs(runs), kLeastKey, Access::kScan}, {pool, true, packing()}, std::nullopt});
  RunCursor& cursor = copy.cursor;
  for (size_t entries = 0; !cursor.done() && entries < kEntriesPerStep; cursor.next(), entries++) {
    if (copy.last_key == cursor.key().tail) continue;
    copy.last_key = cursor.key().tail;
    if (!cursor.value().empty()) copy.builder.add(cursor.key(), cursor.number(), cursor.value());
  }
  if (!cursor.done()) return;
  if (!copy.builder.empty()) copied_.maps[map] = {copy.builder.finish()};
  map_copy_.reset();
  ++next_map_;
}

}  // namespace coppice
