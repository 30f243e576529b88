// When a version's bitmaps are stored whole as well as a delta.
#pragma once

#include <algorithm>

#include "index/version_forest.h"

namespace coppice {

// A snapshot and the deltas that follow it, up to some version. It is stored with each, and only guides choices, so
// floats are exact enough.
struct DeltaChain {
  // Costs are counted in bytes read, so that the same commits are stored the same way on any machine. Finding a delta
  // counts as this many.
  static constexpr double kLookupBytes = 1024;

  VersionId snapshot = 0;
  float snapshot_bytes = 0;
  float snapshot_records = 0;
  float deltas = 0;
  float delta_bytes = 0;
  float changed_records = 0;
  // The sum, over the chain's versions, of the share of records by which each differs from the snapshot. A record that
  // is added and removed again counts twice.
  float change_ratios = 0;

  static DeltaChain start(VersionId id, size_t bytes, uint64_t records) {
    return {
        .snapshot = id, .snapshot_bytes = static_cast<float>(bytes), .snapshot_records = static_cast<float>(records)};
  }
  void add_delta(size_t bytes, uint64_t records) {
    deltas++;
    delta_bytes += static_cast<float>(bytes);
    changed_records += static_cast<float>(records);
    change_ratios += changed_records / std::max(snapshot_records + changed_records, 1.0F);
  }
  [[nodiscard]] double replay_cost() const { return delta_bytes + deltas * kLookupBytes; }
};

struct SnapshotPolicy {
  // In the order of SNAPSHOT_POLICIES in src/engine/addon.ts.
  enum class Kind : uint8_t { kPeriodic, kChangeRatio, kTime };

  Kind kind = Kind::kTime;
  double threshold = 0;

  [[nodiscard]] bool is_due(const DeltaChain& chain) const {
    if (kind == Kind::kPeriodic) return chain.deltas >= threshold;
    if (kind == Kind::kChangeRatio) return chain.change_ratios >= threshold;
    // The time of a checkout, over that of reading the snapshot. No checkout is quicker than some fixed cost.
    constexpr float kLeastSnapshotBytes = 32 << 10;
    return chain.replay_cost() > threshold * std::max(chain.snapshot_bytes, kLeastSnapshotBytes);
  }
};

}  // namespace coppice
