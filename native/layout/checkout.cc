#include "layout/checkout.h"

#include "base/quick.h"
#include "layout/access_tree.h"
#include "layout/version_notes.h"

namespace coppice {
namespace {

constexpr size_t kUnitsPerNoteRead = 512;

struct Explored {
  bool is_wanted = false;
  HeldVersions::Pointer version;
  std::optional<VersionNote> note;
  // The cost of getting it from a version at or below it.
  double supply = kUnreachable;
  // The greatest cost at which getting it from above could still help a wanted version.
  double demand = 0;
  size_t index = 0;
};

// The newest first, so children come before their parents.
using ExploredVersions = std::map<VersionId, Explored, std::greater<>>;

class Checkout {
 public:
  Checkout(LayoutHost& host, HeldVersions& held) : host_(host), held_(held) {}

  void want(VersionId id);
  void explore();
  void derive();
  [[nodiscard]] HeldVersions::Pointer result(VersionId id) const { return nodes_.at(id).version; }

 private:
  // A version that is only a possible source may be uncommitted or removed, and then has no note.
  bool read_note(VersionId id, Explored& node);
  void demand(Explored& node, double cost);
  [[nodiscard]] ChainedVersion take_whole(VersionId id, const Explored& node) const;

  static double whole_cost(VersionId id, const Explored& node) {
    if (id == 0 || node.version) return 0;
    const bool has_snapshot = node.note && node.note->chain.snapshot == id && node.note->parent != 0;
    return has_snapshot ? DeltaChain::kLookupBytes + node.note->chain.snapshot_bytes : kUnreachable;
  }
  static double delta_cost(const VersionNote& note) {
    return DeltaChain::kLookupBytes + static_cast<double>(note.delta.size());
  }

  LayoutHost& host_;
  HeldVersions& held_;
  ExploredVersions nodes_;
  // Among the nodes that have not been explored yet.
  size_t demanding_ = 0;
  // No wanted version costs more from its own snapshot.
  double greatest_cost_ = 0;
};

bool Checkout::read_note(VersionId id, Explored& node) {
  if (node.note) return true;
  const auto stored = node.demand == kUnreachable ? read_version_note(host_, id) : host_.read_note(version_key(id));
  if (!stored) return false;
  QuickAttempt::spend(kUnitsPerNoteRead + stored->size());
  node.note = VersionNote::decode(id, *stored);
  return true;
}

void Checkout::demand(Explored& node, double cost) {
  if (node.demand == 0 && cost > 0) demanding_++;
  node.demand = std::max(node.demand, cost);
}

void Checkout::want(VersionId id) {
  Explored& node = nodes_[id];
  if (std::exchange(node.is_wanted, true) || id == 0) return;
  if (!node.version) node.version = held_.find(id);
  if (node.version) return;
  demand(node, kUnreachable);
  read_note(id, node);
  const DeltaChain& chain = node.note.value().chain;
  greatest_cost_ = std::max(greatest_cost_, chain.snapshot_bytes + chain.replay_cost());
  if (auto near = held_.find_near(chain)) nodes_[near->id].version = near;
}

// Walks up from every node at once, for as long as a walk may yet meet another or is the only way to a wanted version.
void Checkout::explore() {
  for (auto entry = nodes_.begin(); demanding_ > 0; ++entry) {
    auto& [id, node] = *entry;
    if (node.demand > 0) demanding_--;
    if (id == 0) break;
    if (!node.version) node.version = held_.find(id);
    if (!node.version && !read_note(id, node)) continue;
    node.supply = std::min(node.supply, whole_cost(id, node));
    node.demand = std::min(node.demand, node.supply);
    const bool may_meet = node.demand > DeltaChain::kLookupBytes && std::next(entry) != nodes_.end();
    const bool may_help = demanding_ > 0 && node.supply < greatest_cost_;
    if (!(node.demand == kUnreachable || may_meet || may_help) || !read_note(id, node)) continue;
    const VersionNote& note = node.note.value();
    Explored& parent = nodes_[note.parent];
    parent.supply = std::min(parent.supply, node.supply + delta_cost(note));
    demand(parent, node.demand - delta_cost(note));
  }
}

ChainedVersion Checkout::take_whole(VersionId id, const Explored& node) const {
  if (node.version) return *node.version;
  ChainedVersion version;
  // A snapshot without records is empty, and so is not stored.
  if (id == 0 || node.note.value().chain.snapshot_bytes == 0) return version;
  const auto stored = host_.read_note(snapshot_key(id));
  if (!stored) throw_corrupt("the history lacks the snapshot of version " + std::to_string(id));
  QuickAttempt::spend(kUnitsPerNoteRead + stored->size());
  decode_delta(*stored).apply(version);
  return version;
}

void Checkout::derive() {
  std::vector<ExploredVersions::value_type*> listed;
  for (auto& entry : nodes_) {
    entry.second.index = listed.size();
    listed.push_back(&entry);
  }
  std::vector<AccessNode> graph;
  for (const auto& [id, node] : nodes_) {
    AccessNode& own = graph.emplace_back(AccessNode{.whole_cost = whole_cost(id, node), .is_wanted = node.is_wanted});
    const auto parent = node.note ? nodes_.find(node.note->parent) : nodes_.end();
    if (parent == nodes_.end()) continue;
    own.parent = parent->second.index;
    own.delta_cost = delta_cost(node.note.value());
  }
  const std::vector<size_t> sources = cheapest_access_tree(graph);

  std::vector<std::vector<size_t>> dependants(graph.size());
  std::vector<std::pair<size_t, ChainedVersion>> ready;
  for (size_t i = 0; i < graph.size(); i++) {
    if (sources[i] == i) {
      ready.emplace_back(i, take_whole(listed[i]->first, listed[i]->second));
    } else if (sources[i] != kNoNode) {
      dependants[sources[i]].push_back(i);
    }
  }
  while (!ready.empty()) {
    auto [from, version] = std::move(ready.back());
    ready.pop_back();
    for (size_t to : dependants[from]) {
      std::vector<VersionDelta> path;
      for (;; to = dependants[to].front()) {
        // The child of the two has the delta.
        path.push_back(decode_delta(listed[std::min(to, sources[to])]->second.note.value().delta));
        if (graph[to].is_wanted || dependants[to].size() != 1) break;
      }
      VersionDelta::contract(std::move(path)).apply(ready.emplace_back(to, version).second);
    }
    auto& [id, node] = *listed[from];
    if (!node.is_wanted || node.version) continue;
    version.id = id;
    version.chain = node.note ? node.note->chain : DeltaChain();
    node.version = held_.add(std::move(version));
  }
}

}  // namespace

Versions check_out_deltas(LayoutHost& host, HeldVersions& held, std::span<const VersionId> ids) {
  Checkout checkout(host, held);
  for (const VersionId id : ids) checkout.want(id);
  checkout.explore();
  checkout.derive();
  Versions versions;
  for (const VersionId id : ids) versions.push_back(checkout.result(id));
  return versions;
}

}  // namespace coppice
