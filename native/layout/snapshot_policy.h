// When a version's bitmaps are stored whole rather than as a delta.
#pragma once

#include <algorithm>
#include <cstdint>

namespace coppice {

// A snapshot and the deltas that follow it, up to some version.
struct DeltaChain {
  uint64_t snapshot_bytes = 0;
  uint64_t snapshot_records = 0;
  uint64_t deltas = 0;
  uint64_t delta_bytes = 0;
  uint64_t changed_records = 0;
  // The sum, over the chain's versions, of the share of records by which each differs from the snapshot. A record that
  // is added and removed again counts twice.
  double change_ratios = 0;

  void add_delta(uint64_t bytes, uint64_t records) {
    deltas++;
    delta_bytes += bytes;
    changed_records += records;
    const uint64_t joint_records = std::max<uint64_t>(snapshot_records + changed_records, 1);
    change_ratios += static_cast<double>(changed_records) / static_cast<double>(joint_records);
  }
};

struct SnapshotPolicy {
  // In the order of SNAPSHOT_POLICIES in src/engine/addon.ts.
  enum class Kind : uint8_t { kPeriodic, kChangeRatio, kTime };

  Kind kind = Kind::kTime;
  double threshold = 0;

  [[nodiscard]] bool is_due(const DeltaChain& chain) const {
    if (kind == Kind::kPeriodic) return static_cast<double>(chain.deltas) >= threshold;
    if (kind == Kind::kChangeRatio) return chain.change_ratios >= threshold;
    // The time of a checkout, over that of reading the snapshot. It is counted in bytes, so that the same commits are
    // stored the same way on any machine. No checkout is quicker than some fixed cost.
    constexpr uint64_t kLookupBytes = 1024;
    constexpr uint64_t kLeastSnapshotBytes = uint64_t{32} << 10;
    return static_cast<double>(chain.delta_bytes + chain.deltas * kLookupBytes) >
           threshold * static_cast<double>(std::max(chain.snapshot_bytes, kLeastSnapshotBytes));
  }
};

}  // namespace coppice
