#pragma once

#include "index/level.h"
#include "index/run_builder.h"
#include "index/run_cursor.h"
#include "index/strata_plan.h"

namespace coppice {

// Joins levels into one, in two passes over their keys: the first plans the strata, and the second writes them. For one
// thread at a time.
class LevelJoin {
 public:
  struct Options {
    bool to_packs = false;
    Packing packing = Packing::kPlain;
    // Unset, they keep all. The entries of a dropped version stay in force at its descendants that are kept. A version
    // on which a level outside the join builds must be kept.
    std::function<bool(VersionId)> keeps_version = nullptr;
    std::function<bool(uint64_t record)> keeps_record = nullptr;
    // Whether the levels include the index's oldest, so that a deletion can hide no entry outside them.
    bool has_oldest = false;
  };

  LevelJoin(BufferPool& pool, Levels levels, Options options);

  // Handles about `keys` more keys. Returns true once it is done.
  bool work_more(size_t keys);
  // Null if no version was kept.
  [[nodiscard]] LevelPointer finish();

 private:
  // Where the entries of a version go.
  struct Target {
    uint32_t place;
    // The version's rank by id. Among the versions that share a place, a descendant has the greater one.
    uint32_t rank;
  };
  struct Source {
    const std::vector<Target>* targets;
    // Entries from before it are copies of another stratum's.
    uint32_t first_place;
    bool holds_deletions;
  };
  struct Lead {
    uint32_t place;
    uint32_t rank;
    // Zero for a deletion.
    uint64_t record;
  };
  // The leads of one place, and the places from `first` on and before `end` at which they are in force.
  struct Stretch {
    std::span<const Lead> leads;
    uint32_t first;
    uint32_t end;
  };

  // Sets forest_ and targets_.
  void place_versions();
  void start_writing(const std::vector<uint32_t>& first_places);
  void read_key();
  void drop_outdated_leads();
  void find_stretches();
  void write_key();

  BufferPool& pool_;
  Levels levels_;
  Options options_;
  VersionForest forest_{std::vector<IndexedVersion>()};
  // For each level, by its own places.
  std::vector<std::vector<Target>> targets_;
  RunSlices slices_;
  std::vector<Source> sources_;
  std::optional<RunCursor> cursor_;

  OwnedKey key_;
  std::vector<Lead> leads_;
  std::vector<Stretch> stretches_;
  std::vector<Stretch> enclosing_;

  std::optional<StrataPlan> plan_;
  Level joined_;
  std::vector<RunBuilder> strata_;
  RunBuilder deletions_;
};

}  // namespace coppice
