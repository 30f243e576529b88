#include "layout/access_tree.h"

#include <algorithm>

#include "base/error.h"

namespace coppice {
namespace {

// The least cost of the wanted nodes of a subtree, in three cases.
struct Costs {
  // Its root comes from above, at no cost here.
  double fed = 0;
  // Its root is left out.
  double without_root = 0;
  // Its root comes from within, which costs this much more than `fed`.
  double supply = kUnreachable;
  size_t supplier = kNoNode;

  [[nodiscard]] double supplied() const { return fed + supply; }
  [[nodiscard]] double alone() const { return std::min(supplied(), without_root); }
};

}  // namespace

std::vector<size_t> cheapest_access_tree(std::span<const AccessNode> nodes) {
  std::vector<Costs> costs(nodes.size());
  for (size_t i = 0; i < nodes.size(); i++) {
    const AccessNode& node = nodes[i];
    Costs& own = costs[i];
    if (node.is_wanted) own.without_root = kUnreachable;
    if (node.whole_cost <= own.supply) {
      own.supply = node.whole_cost;
      own.supplier = i;
    }
    if (node.parent == kNoNode) continue;
    Costs& parent = costs[node.parent];
    const double below_parent = std::min(own.alone(), own.fed + node.delta_cost);
    parent.fed += below_parent;
    parent.without_root += own.alone();
    if (const double supply = own.supplied() + node.delta_cost - below_parent; supply < parent.supply) {
      parent.supply = supply;
      parent.supplier = i;
    }
  }

  std::vector<size_t> sources(nodes.size(), kNoNode);
  for (size_t i = nodes.size(); i-- > 0;) {
    const Costs& own = costs[i];
    const size_t parent = nodes[i].parent;
    const bool has_parent = parent != kNoNode && sources[parent] != kNoNode;
    if (has_parent && sources[parent] == i) {
      sources[i] = own.supplier;
    } else if (has_parent && own.fed + nodes[i].delta_cost < own.alone()) {
      sources[i] = parent;
    } else {
      check_stored(own.alone() < kUnreachable, "chain of versions");
      if (own.supplied() < own.without_root) sources[i] = own.supplier;
    }
  }
  return sources;
}

}  // namespace coppice
