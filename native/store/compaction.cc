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

RecordSet records_at(Store& store, std::span<const VersionId> heads) {
  RecordSet all;
  for (const VersionId head : heads) {
    const auto version = store.layout().checkout({&head, 1}).front();
    for (const auto& [table, records] : version->tables) all = all | records;
  }
  return all;
}

size_t count_in(const Group& group, const RecordSet& records) { return count_set(group.mask_of(records)); }

// The share of their size that is left of the groups when deflated, going by a few of them.
double deflated_share(BufferPool& pool, const Groups& groups) {
  constexpr size_t kSamples = 8;
  double plain_bytes = 0;
  double deflated_bytes = 0;
  for (size_t i = 0; i < groups.size(); i += (groups.size() + kSamples - 1) / kSamples) {
    const Pin pin = pool.pin(groups[i]->data, Access::kScan);
    const auto deflated = deflate_page(pin.bytes);
    plain_bytes += static_cast<double>(pin.bytes.size());
    deflated_bytes += static_cast<double>(deflated ? deflated->size() : pin.bytes.size());
  }
  return deflated_bytes / std::max(plain_bytes, 1.0);
}

// It errs on the low side, so that no compaction is refused that would have fitted.
double estimate_copy_bytes(Store& store, const Change& content, const RecordSet& at_heads) {
  const RecordSet needed = records_needed(store, content.maps.at(MapId::kLayoutNotes));
  Groups kept;
  Groups cold;
  double kept_bytes = 0;
  double cold_bytes = 0;
  double rows = 0;
  double needed_rows = 0;
  for (const GroupPointer& group : content.groups) {
    const auto count = static_cast<double>(count_in(*group, needed));
    rows += group->rows;
    needed_rows += count;
    if (count == 0) continue;
    const double bytes = group->data.size * count / group->rows;
    kept.push_back(group);
    kept_bytes += bytes;
    if (2 * static_cast<double>(count_in(*group, at_heads)) >= count) continue;
    cold.push_back(group);
    cold_bytes += bytes;
  }
  double index_bytes = 0;
  for (const auto& [table, levels] : content.key_indexes) {
    index_bytes += static_cast<double>(total_bytes(levels)) * needed_rows / std::max(rows, 1.0);
  }
  if (kept_bytes + index_bytes <= kTinyBytes) return kept_bytes * deflated_share(store.pool(), kept);
  return kept_bytes - cold_bytes + cold_bytes * deflated_share(store.pool(), cold) + index_bytes;
}

std::string in_mebibytes(double bytes) {
  const auto tenths = static_cast<uint64_t>(bytes * 10 / (1 << 20));
  return std::to_string(tenths / 10) + "." + std::to_string(tenths % 10) + " MiB";
}

}  // namespace

void check_room_to_compact(Store& store, std::span<const VersionId> heads) {
  // For the new log, pack and manifest, and for the commits that are made meanwhile.
  constexpr double kSpareBytes = 128 << 10;
  const auto free_bytes = store.free_bytes();
  if (!free_bytes) return;
  const double room = static_cast<double>(*free_bytes) - kSpareBytes;
  // Held so that its pages stay readable if another compaction ends meanwhile.
  const auto generation = store.generation();
  const Change content = generation->content();
  // The estimate reads the notes of every version, so it is skipped if the disk has room for everything.
  uint64_t all_bytes = 0;
  for (const GroupPointer& group : content.groups) all_bytes += group->data.size;
  for (const auto& [table, levels] : content.key_indexes) all_bytes += total_bytes(levels);
  if (static_cast<double>(all_bytes) <= room) return;
  const double copy_bytes = estimate_copy_bytes(store, content, records_at(store, heads));
  if (copy_bytes <= room) return;
  throw NoSpace("no space to compact the repository in " + store.directory().path() + ": the copy needs at least " +
                in_mebibytes(copy_bytes + kSpareBytes) + ", and the disk has " +
                in_mebibytes(static_cast<double>(*free_bytes)) + " free");
}

Waste measure_waste(Store& store) {
  const auto generation = store.generation();
  const Change content = generation->content();
  const RecordSet needed = records_needed(store, content.maps.at(MapId::kLayoutNotes));
  uint64_t used = 0;
  double rows = 0;
  double needed_rows = 0;
  for (const GroupPointer& group : content.groups) {
    const size_t kept = count_in(*group, needed);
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
  uint64_t total = 0;
  for (const auto& [number, pack] : store.packs().survey()) total += pack.bytes;
  return {total - std::min(total, used), total};
}

Compaction::Compaction(std::shared_ptr<Store> store, std::span<const VersionId> heads)
    : store_(std::move(store)), at_heads_(records_at(*store_, heads)) {
  check_room_to_compact(*store_, heads);
  old_ = store_->take_packs();
  try {
    needed_ = records_needed(*store_, old_->notes);
    versions_ = noted_versions(*store_, old_->notes);
    uint64_t bytes = 0;
    for (const GroupPointer& group : old_->content.groups) {
      // It came after the checkpoint, so the index may list its records in runs that are not copied here.
      if (group->summary_block().in_memory()) needed_ = needed_ | group->records();
      if (count_in(*group, needed_) > 0) bytes += group->data.size;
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
    const bool is_cold = is_tiny_ || 2 * count_in(*group, at_heads_) < group->rows;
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
