#pragma once

#include <optional>

#include "io/buffer_pool.h"

namespace coppice {

// Local to one repository, unlike a commit id. Version 0 has no records.
using VersionId = uint32_t;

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
