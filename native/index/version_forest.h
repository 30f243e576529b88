#pragma once

#include <functional>
#include <optional>

#include "io/buffer_pool.h"

namespace coppice {

// Local to one repository, unlike a commit id. Version 0 has no records.
using VersionId = uint64_t;
// Versions stay below it, so that JavaScript's numbers hold them exactly.
inline constexpr VersionId kVersionLimit = (VersionId{1} << 53) - 1;

// A version that changed a table, as a level of the table's key index lists it.
struct IndexedVersion {
  VersionId id = 0;
  // The version whose entries it builds on, which is an earlier one; or 0.
  VersionId base = 0;
  // Its number in a depth-first walk of the level's versions, and that of its first ancestor in the level.
  uint32_t place = 0;
  uint32_t root_place = 0;
  // That ancestor's base, which another level lists.
  VersionId exit = 0;
};

// The versions that stay when others are dropped. A dropped version hands its entries on to its nearest descendant that
// stays, which is its heir. One that would have several heirs stays too.
struct CollapsedVersions {
  // Ascending, each with its nearest ancestor that stays as its base.
  std::vector<IndexedVersion> kept;
  // For each of the given versions: its heir, or its own id if it stays, or 0 if neither.
  std::vector<VersionId> heirs;
};
// `versions` ascend.
CollapsedVersions collapse_versions(std::vector<IndexedVersion> versions, const std::function<bool(VersionId)>& keeps);

// The versions of one level, numbered so that the descendants of each come right after it.
class VersionForest {
 public:
  // Only the ids and bases count.
  explicit VersionForest(std::vector<IndexedVersion> versions);

  // By ascending id.
  [[nodiscard]] const std::vector<IndexedVersion>& versions() const { return versions_; }
  [[nodiscard]] const IndexedVersion* find(VersionId id) const;
  // The place after the last descendant of the version at `place`.
  [[nodiscard]] uint32_t end_of(uint32_t place) const { return ends_[place]; }

  // The stored form, and two ways to read it.
  [[nodiscard]] Block encode() const;
  static std::vector<IndexedVersion> decode(Bytes stored);
  static std::optional<IndexedVersion> search(Bytes stored, VersionId id);

 private:
  std::vector<IndexedVersion> versions_;
  std::vector<uint32_t> ends_;
};

}  // namespace coppice
