#pragma once

#include <mutex>
#include <unordered_map>

#include "layout/layout.h"

namespace coppice {

struct ChainedVersion : Version {
  DeltaChain chain;
};

// The checked-out versions that someone still holds. A checkout starts from one, and then shares its bitmaps. Safe to
// use from several threads.
class HeldVersions {
 public:
  using Pointer = std::shared_ptr<const ChainedVersion>;

  Pointer add(ChainedVersion version);
  // These give null if there is none. The second picks, among those that follow the same snapshot, the one that is most
  // nearly as far from it.
  [[nodiscard]] Pointer find(VersionId id);
  [[nodiscard]] Pointer find_near(const DeltaChain& chain);

 private:
  std::mutex mutex_;
  std::unordered_map<VersionId, std::weak_ptr<const ChainedVersion>> by_id_;
  std::multimap<std::pair<VersionId, double>, std::weak_ptr<const ChainedVersion>> by_chain_;
  size_t sweep_at_ = 0;
};

}  // namespace coppice
