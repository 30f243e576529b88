#pragma once

#include <unordered_map>

#include "layout/place_note.h"

namespace coppice {

// A version of the version-first layout. `places` has the same tables as `tables`.
struct PlacedVersion : Version {
  TableMap<std::shared_ptr<const ResolvedPlace>> places;
  // As in its note.
  uint64_t changes_since_snapshot = 0;

  [[nodiscard]] TablePlace place_of(TableId table) const;
};

// Stores the places of each version as the changes from its first parent, and now and then as a snapshot instead. A
// checkout starts from a version that someone still holds, and shares the tables that are the same in both. Safe to use
// from several threads.
class PlaceHistory {
 public:
  using Pointer = std::shared_ptr<const PlacedVersion>;

  PlaceHistory(LayoutHost& host, const CutCount& cuts, Chains& chains) : host_(host), cuts_(cuts), chains_(chains) {}

  [[nodiscard]] Pointer checkout(VersionId id);
  // The tables whose places differ between two versions. It checks neither out. It is quickest if `from` is the first
  // parent of `to`.
  [[nodiscard]] PlaceChanges changes_between(VersionId from, VersionId to);
  void check_note(const PlacedVersion& parent, const PlacedVersion& version);
  // Adds the version's note to `notes`.
  [[nodiscard]] Pointer record(const PlacedVersion& parent, PlacedVersion version, Notes& notes);
  // Makes the version's note a snapshot, so that it no longer needs those of its ancestors.
  void cut(const PlacedVersion& version, Notes& notes);

 private:
  using Places = std::map<TableId, TablePlace>;

  // Version 0 has an empty snapshot.
  PlaceNote read(VersionId id);
  PlaceNote decode(VersionId id, std::string_view stored);
  // The places of the version that has `note`.
  Places all_places(PlaceNote note);
  Pointer derive(VersionId id);
  // Returns a held version, or null for the empty one, and the places that turn it into the version that has `note`.
  std::pair<Pointer, Places> find_source(VersionId id, PlaceNote note);

  Pointer hold(PlacedVersion version, VersionId base);
  // These give null if there is none. The second gives a child of the version, or else the latest version to be held.
  Pointer held(VersionId id);
  Pointer held_near(VersionId id);

  LayoutHost& host_;
  const CutCount& cuts_;
  Chains& chains_;
  std::mutex mutex_;
  std::unordered_map<VersionId, std::weak_ptr<const PlacedVersion>> by_id_;
  std::unordered_map<VersionId, std::weak_ptr<const PlacedVersion>> by_base_;
  std::weak_ptr<const PlacedVersion> latest_;
  size_t sweep_at_ = 0;
};

}  // namespace coppice
