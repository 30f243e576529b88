// Chooses which stored deltas to read for some versions, after DEX. An XOR delta leads both ways, so a version can come
// from an ancestor or a descendant, and either may be a snapshot or in memory already.
#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <vector>

namespace coppice {

inline constexpr double kUnreachable = std::numeric_limits<double>::infinity();
inline constexpr size_t kNoNode = ~size_t{0};

struct AccessNode {
  // It comes later in the list.
  size_t parent = kNoNode;
  // Of the delta between the two.
  double delta_cost = 0;
  // Of having it without any delta.
  double whole_cost = kUnreachable;
  bool is_wanted = false;
};

// For each node, the neighbour to derive it from; itself if it is taken whole; or kNoNode if it is not needed. No other
// choice that reaches all wanted nodes costs less: the deltas form a forest, where that Steiner tree can be found
// exactly.
std::vector<size_t> cheapest_access_tree(std::span<const AccessNode> nodes);

}  // namespace coppice
