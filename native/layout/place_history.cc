#include "layout/place_history.h"

#include "base/quick.h"

namespace coppice {
namespace {

constexpr size_t kUnitsPerPlaceNote = 512;
constexpr size_t kUnitsPerPlace = 64;

PlaceChanges compare_places(const PlacedVersion& from, const PlacedVersion& to) {
  PlaceChanges changes;
  for_each_unshared_table(from, to, [&](TableId table, const TableVersion& /*before*/, const TableVersion& /*after*/) {
    const PlaceChange change{from.place_of(table), to.place_of(table)};
    if (change.before != change.after) changes.emplace_hint(changes.end(), table, change);
  });
  return changes;
}

PlaceNote snapshot_of(const PlacedVersion& version) { return {0, 0, compare_places({}, version)}; }

}  // namespace

TablePlace PlacedVersion::place_of(TableId table) const {
  const auto* resolved = places.find(table);
  return resolved == nullptr ? TablePlace() : TablePlace{last_change(table), (*resolved)->place};
}

PlaceNote PlaceHistory::decode(VersionId id, std::string_view stored) {
  QuickAttempt::spend(kUnitsPerPlaceNote + stored.size());
  return PlaceNote::decode(id, stored);
}

PlaceNote PlaceHistory::read(VersionId id) { return id == 0 ? PlaceNote() : decode(id, read_version_note(host_, id)); }

PlaceHistory::Places PlaceHistory::all_places(PlaceNote note) {
  for (Places places;; note = read(note.base)) {
    for (const auto& [table, change] : note.changes) places.try_emplace(table, change.after);
    if (note.base == 0) return places;
  }
}

PlaceChanges PlaceHistory::changes_between(VersionId from, VersionId to) {
  return cuts_.retry([&](uint64_t /*cuts_before*/) {
    PlaceNote note = read(to);
    if (note.base == from) return std::move(note.changes);
    PlaceChanges changes;
    for (const auto& [table, place] : all_places(std::move(note))) changes[table].after = place;
    for (const auto& [table, place] : all_places(read(from))) changes[table].before = place;
    std::erase_if(changes, [](const auto& entry) { return entry.second.before == entry.second.after; });
    return changes;
  });
}

// Walks up from the wanted version and from a held one, until the walks meet or the first comes to another held version
// or to a snapshot.
std::pair<PlaceHistory::Pointer, PlaceHistory::Places> PlaceHistory::find_source(VersionId id, PlaceNote note) {
  const Pointer near = held_near(id);
  // The places of the wanted version that differ from those of note.base, and of `ancestor` from those of `near`.
  Places wanted;
  Places undone;
  for (VersionId ancestor = near ? near->id : 0;; note = read(note.base)) {
    for (const auto& [table, change] : note.changes) wanted.try_emplace(table, change.after);
    if (note.base == 0) break;
    if (Pointer base = held(note.base)) return {std::move(base), std::move(wanted)};
    while (ancestor > note.base) {
      // A held version may be uncommitted or removed, and then has no note.
      const auto stored = host_.read_note(version_key(ancestor));
      const PlaceNote step = stored ? decode(ancestor, *stored) : PlaceNote();
      for (const auto& [table, change] : step.changes) undone[table] = change.before;
      ancestor = step.base;
    }
    if (ancestor != note.base) continue;
    wanted.merge(undone);
    return {near, std::move(wanted)};
  }
  if (near) {
    QuickAttempt::spend(kUnitsPerPlace * near->tables.size());
    near->tables.for_each([&](TableId table, const TableVersion& /*held*/) { wanted.try_emplace(table); });
  }
  return {near, std::move(wanted)};
}

PlaceHistory::Pointer PlaceHistory::checkout(VersionId id) {
  if (id == 0) return std::make_shared<const PlacedVersion>();
  if (Pointer version = held(id)) return version;
  return cuts_.retry([&](uint64_t /*cuts_before*/) { return derive(id); });
}

PlaceHistory::Pointer PlaceHistory::derive(VersionId id) {
  const PlaceNote note = read(id);
  const auto [source, places] = find_source(id, note);
  PlacedVersion version = source ? *source : PlacedVersion();
  version.id = id;
  version.changes_since_snapshot = note.changes_since_snapshot;
  for (const auto& [table, wanted] : places) {
    QuickAttempt::spend(kUnitsPerPlace);
    if (wanted == version.place_of(table)) continue;
    if (wanted == TablePlace()) {
      version.tables.erase(table);
      version.places.erase(table);
      continue;
    }
    auto resolved = chains_.resolve(table, wanted.changed_at, wanted.place);
    version.tables.set(table, {resolved->live, wanted.changed_at});
    version.places.set(table, std::move(resolved));
  }
  return hold(std::move(version), note.base);
}

void PlaceHistory::check_note(const PlacedVersion& parent, const PlacedVersion& version) {
  const PlaceNote note = read(version.id);
  const bool is_snapshot = note.base == 0;
  check_stored(is_snapshot || note.base == parent.id, "version");
  check_stored(note.changes == compare_places(is_snapshot ? PlacedVersion() : parent, version), "version");
}

PlaceHistory::Pointer PlaceHistory::record(const PlacedVersion& parent, PlacedVersion version, Notes& notes) {
  PlaceNote note{parent.id, parent.changes_since_snapshot, compare_places(parent, version)};
  note.changes_since_snapshot += std::max<uint64_t>(note.changes.size(), 1);
  // So snapshots add a fixed number of bytes to each change, and a checkout reads about one note for each table at
  // most.
  if (parent.id == 0 || note.changes_since_snapshot >= version.tables.size()) note = snapshot_of(version);
  notes[version_key(version.id)] = note.encode(version.id);
  version.changes_since_snapshot = note.changes_since_snapshot;
  return hold(std::move(version), note.base);
}

void PlaceHistory::cut(const PlacedVersion& version, Notes& notes) {
  if (read(version.id).base != 0) notes[version_key(version.id)] = snapshot_of(version).encode(version.id);
}

PlaceHistory::Pointer PlaceHistory::hold(PlacedVersion version, VersionId base) {
  auto shared = std::make_shared<const PlacedVersion>(std::move(version));
  const auto is_gone = [](const auto& entry) { return entry.second.expired(); };
  const std::lock_guard lock(mutex_);
  if (by_id_.size() >= sweep_at_) {
    std::erase_if(by_id_, is_gone);
    std::erase_if(by_base_, is_gone);
    sweep_at_ = 2 * by_id_.size() + 1;
  }
  latest_ = by_id_[shared->id] = by_base_[base] = shared;
  return shared;
}

PlaceHistory::Pointer PlaceHistory::held(VersionId id) {
  const std::lock_guard lock(mutex_);
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? nullptr : found->second.lock();
}

PlaceHistory::Pointer PlaceHistory::held_near(VersionId id) {
  const std::lock_guard lock(mutex_);
  const auto found = by_base_.find(id);
  const Pointer child = found == by_base_.end() ? nullptr : found->second.lock();
  return child ? child : latest_.lock();
}

}  // namespace coppice
