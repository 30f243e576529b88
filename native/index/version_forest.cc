#include "index/version_forest.h"

#include "base/error.h"

namespace coppice {

VersionForest::VersionForest(std::vector<IndexedVersion> versions)
    : versions_(std::move(versions)), ends_(versions_.size()) {
  constexpr uint32_t kNone = UINT32_MAX;
  struct Node {
    uint32_t parent = kNone;
    uint32_t size = 1;
    uint32_t largest_child = kNone;
    uint32_t next_child_place = 0;
  };
  std::ranges::sort(versions_, {}, &IndexedVersion::id);
  std::vector<Node> nodes(versions_.size());
  for (auto i = static_cast<uint32_t>(nodes.size()); i-- > 0;) {
    check_stored(versions_[i].base < versions_[i].id, "index level");
    const IndexedVersion* base = find(versions_[i].base);
    if (base == nullptr) continue;
    nodes[i].parent = static_cast<uint32_t>(base - versions_.data());
    Node& parent = nodes[nodes[i].parent];
    parent.size += nodes[i].size;
    if (parent.largest_child == kNone || nodes[i].size > nodes[parent.largest_child].size) parent.largest_child = i;
  }

  // The largest child goes last, since an entry has to be repeated only when something follows the one that hid it.
  uint32_t next_root_place = 0;
  for (uint32_t i = 0; i < nodes.size(); i++) {
    IndexedVersion& version = versions_[i];
    Node& node = nodes[i];
    if (node.parent == kNone) {
      version.root_place = version.place = std::exchange(next_root_place, next_root_place + node.size);
      version.exit = version.base;
    } else {
      const IndexedVersion& base = versions_[node.parent];
      uint32_t& next = nodes[node.parent].next_child_place;
      const bool is_last = nodes[node.parent].largest_child == i;
      version.place = is_last ? ends_[base.place] - node.size : std::exchange(next, next + node.size);
      version.root_place = base.root_place;
      version.exit = base.exit;
    }
    node.next_child_place = version.place + 1;
    ends_[version.place] = version.place + node.size;
  }
}

const IndexedVersion* VersionForest::find(VersionId id) const {
  const auto found = std::ranges::lower_bound(versions_, id, {}, &IndexedVersion::id);
  return found != versions_.end() && found->id == id ? &*found : nullptr;
}

Block VersionForest::encode() const {
  Buffer stored;
  stored.reserve(versions_.size() * sizeof(IndexedVersion));
  for (const IndexedVersion& version : versions_) stored.put(version);
  return Block::of(std::move(stored));
}

std::vector<IndexedVersion> VersionForest::decode(Bytes stored) {
  std::vector<IndexedVersion> versions;
  for (ByteReader in(stored, "index level"); !in.done();) versions.push_back(in.get<IndexedVersion>());
  return versions;
}

std::optional<IndexedVersion> VersionForest::search(Bytes stored, VersionId id) {
  for (size_t low = 0, high = stored.size() / sizeof(IndexedVersion); low < high;) {
    const size_t middle = (low + high) / 2;
    const auto version = load<IndexedVersion>(&stored[middle * sizeof(IndexedVersion)]);
    if (version.id == id) return version;
    version.id < id ? low = middle + 1 : high = middle;
  }
  return std::nullopt;
}

}  // namespace coppice
