// What the version-first layout stores for a version: the places of the tables that it changed, or of all its tables.
#pragma once

#include "layout/chains.h"

namespace coppice {

// A table that a version lacks has the default value.
struct TablePlace {
  VersionId changed_at = 0;
  Place place;

  bool operator==(const TablePlace&) const = default;
};

struct PlaceChange {
  TablePlace before;
  TablePlace after;

  bool operator==(const PlaceChange&) const = default;
};

using PlaceChanges = std::map<TableId, PlaceChange>;

struct PlaceNote {
  // The version from which the changes lead. It is the first parent, or 0 in a snapshot, which lists every table.
  VersionId base = 0;
  // The changes in this note and in those before it, back to the last snapshot. It only guides choices.
  uint64_t changes_since_snapshot = 0;
  PlaceChanges changes;

  // `id` is the note's own version. decode() also reads the notes of format 1, which are all snapshots.
  [[nodiscard]] std::string encode(VersionId id) const;
  static PlaceNote decode(VersionId id, std::string_view stored);
};

}  // namespace coppice
