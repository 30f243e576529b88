#include "index/strata_plan.h"

#include <algorithm>

namespace coppice {

void StrataPlan::add(uint32_t first, uint32_t end, size_t entries) {
  if (first == end) {
    places_[first].idle += entries;
  } else {
    places_[first].starting += entries;
    places_[end - 1].ending += entries;
  }
}

// Each stratum takes places until one more would make it too sparse. By then it has several entries of its own for each
// that the next must copy, so the copies stay in proportion. It goes from the last place back, because tables mostly
// grow, and then the strata shrink geometrically.
std::vector<uint32_t> StrataPlan::split(uint64_t weight) const {
  const uint64_t small = std::max(kSmallEntries, weight / kMostStrata);
  std::vector<uint32_t> firsts;
  uint64_t in_force = 0;
  uint64_t stored = 0;
  uint64_t least_in_force = 0;
  for (auto place = static_cast<uint32_t>(places_.size()); place-- > 0;) {
    const auto& [starting, ending, idle] = places_[place];
    in_force += ending;
    stored += ending + idle;
    least_in_force = std::min(least_in_force, in_force);
    if (firsts.empty() || stored > std::max(small, kMaxSparsity * least_in_force)) {
      firsts.emplace_back();
      stored = in_force + idle;
      least_in_force = in_force;
    }
    firsts.back() = place;
    in_force -= starting;
  }
  std::ranges::reverse(firsts);
  return firsts;
}

}  // namespace coppice
