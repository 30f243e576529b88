// A table's key index is a stratified B-tree: levels, each with the entries that some versions added. An entry is a
// key and a record. It is in force at the version that added it and at its descendants, down to those that write the
// key again or delete it.
//
// A level numbers its versions depth first, so an entry is in force at a few stretches of places. It is stored once for
// each, stamped with the first place, and one search by key and stamp finds the only entry that a version can have.
// Nothing marks the end of a stretch: the version's record set decides. The places are split into strata, each with its
// own copy of what is in force there, so a version reads little that is not its own.
#pragma once

#include "index/run_slice.h"
#include "index/version_forest.h"

namespace coppice {

// An entry whose stretch starts at its own version is that version's lead entry. The others resume it.
inline Stamp stamp_of(uint32_t place, bool resumes) { return place * 2 + (resumes ? 1 : 0); }
inline uint32_t place_of(Stamp stamp) { return stamp / 2; }
inline bool is_lead(Stamp stamp) { return stamp % 2 == 0; }

// Serves the places from `first_place` up to the next stratum's. Only the level of a single commit has several runs in
// one.
struct Stratum {
  uint32_t first_place = 0;
  Runs runs;
};

struct Level;
using LevelPointer = std::shared_ptr<const Level>;
using Levels = std::vector<LevelPointer>;

// Immutable once shared.
struct Level {
  // As VersionForest stores them.
  Block versions;
  VersionId least_version = 0;
  VersionId greatest_version = 0;
  // The number of its versions and lead entries, and twice that of its deletions. So a level that deletes half of an
  // older one's keys is joined with it.
  uint64_t weight = 0;
  std::vector<Stratum> strata;
  // The keys that each version deleted. Only joins read them.
  Runs deletions;

  // Both lists of runs are without stamps.
  static LevelPointer of_commit(VersionId id, VersionId base, Runs entries, Runs deletions);

  [[nodiscard]] bool has_one_version() const { return least_version == greatest_version; }
  [[nodiscard]] size_t stratum_of(uint32_t place) const;
  [[nodiscard]] Runs all_runs() const;
  [[nodiscard]] uint64_t deletion_count() const;

  // Whether all of it is.
  [[nodiscard]] bool in_memory() const { return !lies_before(UINT32_MAX); }
  // Whether any of it is in an earlier pack.
  [[nodiscard]] bool lies_before(uint32_t pack) const;
  [[nodiscard]] uint64_t size_bytes() const;

  void encode(Buffer& out) const;
  static LevelPointer decode(BufferPool& pool, ByteReader& in);
};

uint64_t weight_of(const Levels& levels);

}  // namespace coppice
