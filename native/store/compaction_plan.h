#pragma once

#include "store/index_rebuild.h"

namespace coppice {

enum class CompactionScope : uint8_t {
  // The packs and indexes of which enough is unused. In a small repository, that is all of them.
  kWorthwhile,
  // Every pack and index. Afterwards no file holds anything of an erased record.
  kEverything,
};

// What one step of a compaction replaces. It ends with a checkpoint, after which its packs are removed.
struct PlannedStep {
  PackSet packs;
  std::set<IndexId> indexes;
  // An estimate that errs on the low side.
  uint64_t copy_bytes = 0;
  uint64_t freed_bytes = 0;
};

struct CompactionPlan {
  // An index comes no later than the packs that hold it.
  std::vector<PlannedStep> steps;
  // Whether the repository is so small that all of it is compressed.
  bool is_tiny = false;

  // The most by which the packs grow while the steps run.
  [[nodiscard]] uint64_t peak_extra_bytes() const;
};

// Plans for the packs before `end`. `at_heads` are the records that stay quick to read.
CompactionPlan plan_compaction(Store& store, const Change& content, const Liveness& liveness, CompactionScope scope,
                               const RecordSet& at_heads, uint32_t end);

// An estimate of the bytes in packs that a compaction could free, and the total size of the packs.
struct Waste {
  uint64_t unused_bytes = 0;
  uint64_t pack_bytes = 0;
};
// Packs of under `least_bytes` in all are not examined, and count as having no waste.
Waste measure_waste(Store& store, uint64_t least_bytes = 0);

}  // namespace coppice
