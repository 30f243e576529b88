#pragma once

#include "ops/view.h"

namespace coppice {

// What the key index costs a version, found by reading it.
struct IndexSurvey {
  struct OfRun {
    uint64_t entries = 0;
    // Those that a range over all keys meets, and of them those that the version holds.
    uint64_t met = 0;
    uint64_t live = 0;
  };

  // The runs that the version reads.
  std::vector<OfRun> runs;
  // These two cover all versions. The oldest level comes first.
  std::vector<uint64_t> level_weights;
  uint64_t stored_entries = 0;
};

IndexSurvey survey_key_index(const View& view);

}  // namespace coppice
