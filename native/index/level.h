// A table's key index is a stratified B-tree. It is a stack of levels, and each level holds the entries that some
// versions added. An entry is a key and a record id. It is in force at the version that added it and at that version's
// descendants, until one of them writes the key again or deletes it.
//
// A level numbers its versions depth first, and calls that number a place. An entry is therefore in force in a few
// ranges of places. It is stored once for each range, stamped with the range's first place, so one search by key and
// stamp finds the only entry that a version can have. Nothing marks the end of a range: the version's record set
// decides whether the record is live.
//
// The places are split into strata. Each stratum has its own copy of the entries in force there, so a version reads few
// entries of other versions.
#pragma once

#include <atomic>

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

// One level of a key index. It is immutable once shared, so any thread may read it.
struct Level {
  // As VersionForest stores them.
  Block versions;
  VersionId least_version = 0;
  VersionId greatest_version = 0;
  uint64_t version_count = 0;
  // The number of its versions and lead entries, and twice that of its deletions. So a level that deletes half of an
  // older one's keys is joined with it.
  uint64_t weight = 0;
  std::vector<Stratum> strata;
  // The keys that each version deleted. Only joins read them.
  Runs deletions;

  // Places have 31 bits, and a level's versions are one block. So levels are not joined past this many versions. Tests
  // lower it.
  static inline std::atomic<uint64_t> max_versions = uint64_t{1} << 24;

  // Both lists of runs are without stamps.
  static LevelPointer of_commit(VersionId id, VersionId base, Runs entries, Runs deletions);

  [[nodiscard]] bool has_one_version() const { return least_version == greatest_version; }
  [[nodiscard]] size_t stratum_of(uint32_t place) const;
  [[nodiscard]] Runs all_runs() const;
  [[nodiscard]] uint64_t deletion_count() const;

  // Whether the whole level is in memory.
  [[nodiscard]] bool in_memory() const { return !lies_before(UINT32_MAX); }
  // Whether any of its blocks is in a pack before `pack`.
  [[nodiscard]] bool lies_before(uint32_t pack) const;
  [[nodiscard]] uint64_t size_bytes() const;

  void encode(Buffer& out) const;
  static LevelPointer decode(BufferPool& pool, ByteReader& in);
};

// The first of the newest levels that may be joined into one. It is never past the last level.
size_t first_joinable(std::span<const LevelPointer> levels);
// The versions of other levels on which these levels build.
std::vector<VersionId> bases_of(BufferPool& pool, const Levels& levels);
uint64_t weight_of(const Levels& levels);

}  // namespace coppice
