#pragma once

#include "layout/key_path.h"
#include "store/change.h"
#include "store/group_directory.h"

namespace coppice {

// The row groups and index runs of a store between two steps of compaction. Commits add to the current generation,
// and each step starts the next.
//
// Ownership: the Store holds the current generation, and each View holds the one that it reads. A holder can read
// everything that the generation lists, even after a compaction has removed its packs. The disk space of those packs is
// freed when the last holder lets go.
//
// Threads: any thread may read it or add to it. Only the holder of the Store's maintenance lock replaces groups or
// runs.
class Generation : public std::enable_shared_from_this<Generation> {
 public:
  explicit Generation(uint64_t number) : number_(number) {}

  // Generations are numbered in order. A later one has every record of an earlier one that a version still needs.
  [[nodiscard]] uint64_t number() const { return number_; }
  [[nodiscard]] GroupDirectory& groups() { return groups_; }
  [[nodiscard]] RunStack& stack(MapId map) {
    if (is_sorted_map(map)) return map == MapId::kCatalog ? catalog_ : notes_;
    const std::lock_guard lock(mutex_);
    return secondary_indexes_[map];
  }
  [[nodiscard]] LevelStack& stack(TableId table) {
    const std::lock_guard lock(mutex_);
    return key_indexes_[table];
  }
  // The result keeps the generation alive.
  [[nodiscard]] std::shared_ptr<const KeyPath> key_path(TableId table, VersionId version) {
    return std::make_shared<const KeyPath>(std::shared_ptr<const LevelStack>(shared_from_this(), &stack(table)),
                                           version);
  }

  // Everything that the generation lists. content() and add() ignore Change::counters.
  [[nodiscard]] Change content() {
    Change all;
    all.groups = groups_.all();
    for (const MapId map : {MapId::kCatalog, MapId::kLayoutNotes}) all.maps[map] = *stack(map).pieces();
    const std::lock_guard lock(mutex_);
    for (const auto& [table, index] : key_indexes_) all.key_indexes[table] = *index.pieces();
    for (const auto& [map, index] : secondary_indexes_) all.maps[map] = *index.pieces();
    return all;
  }
  void add(const Change& change) {
    groups_.put(change.groups);
    Change::for_each_index(change, [&](auto id, const auto& pieces) { stack(id).add(pieces); });
  }

  // Holds the leases of the packs that a compaction may remove, now or later, so that this generation can still read
  // them.
  void keep(std::vector<PackLease> leases) {
    const std::lock_guard lock(mutex_);
    leases_ = std::move(leases);
  }

 private:
  const uint64_t number_;
  GroupDirectory groups_;
  RunStack catalog_;
  RunStack notes_;
  std::mutex mutex_;
  std::map<TableId, LevelStack> key_indexes_;
  std::map<MapId, RunStack> secondary_indexes_;
  std::vector<PackLease> leases_;
};

}  // namespace coppice
