#include "index/version_forest.h"

#include <array>

#include "base/error.h"

namespace coppice {
namespace {

constexpr size_t kVersionFields = 5;
// The bytes that each field takes. They are the same throughout a list, so that it can be searched as it is stored.
using FieldWidths = std::array<uint8_t, kVersionFields>;

std::array<uint64_t, kVersionFields> fields_of(const IndexedVersion& version, VersionId least) {
  return {version.id - least, version.id - version.base, version.place, version.root_place, version.id - version.exit};
}

class StoredVersions {
 public:
  explicit StoredVersions(Bytes stored) : entries_(stored) {
    ByteReader in(stored, "index level");
    // Format 1 has no header, and starts with an id, which is never 0.
    is_format_1_ = in.get<uint32_t>() != 0;
    if (!is_format_1_) {
      widths_ = in.get<FieldWidths>();
      least_ = in.get_varint();
      entries_ = in.rest();
    }
    for (const uint8_t width : widths_) entry_bytes_ += width;
    check_stored(std::ranges::max(widths_) <= sizeof(uint64_t) && entry_bytes_ > 0, "index level");
  }

  [[nodiscard]] size_t size() const { return entries_.size() / entry_bytes_; }
  [[nodiscard]] VersionId id_at(size_t index) const { return least_ + read(index * entry_bytes_, widths_.front()); }
  [[nodiscard]] IndexedVersion at(size_t index) const {
    std::array<uint64_t, kVersionFields> fields = {};
    for (size_t i = 0, offset = index * entry_bytes_; i < kVersionFields; offset += widths_.at(i++)) {
      fields.at(i) = read(offset, widths_.at(i));
    }
    const auto [offset, base, place, root_place, exit] = fields;
    const VersionId id = least_ + offset;
    return {id, is_format_1_ ? base : id - base, static_cast<uint32_t>(place), static_cast<uint32_t>(root_place),
            is_format_1_ ? exit : id - exit};
  }

 private:
  [[nodiscard]] uint64_t read(size_t offset, size_t width) const {
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++) value |= uint64_t{entries_[offset + i]} << (8 * i);
    return value;
  }

  Bytes entries_;
  bool is_format_1_ = false;
  FieldWidths widths_ = {4, 4, 4, 4, 4};
  size_t entry_bytes_ = 0;
  VersionId least_ = 0;
};

}  // namespace

CollapsedVersions collapse_versions(std::vector<IndexedVersion> versions, const std::function<bool(VersionId)>& keeps) {
  const size_t none = versions.size();
  std::vector<size_t> parents(versions.size(), none);
  CollapsedVersions result{{}, std::vector<VersionId>(versions.size(), 0)};
  std::vector<VersionId>& heirs = result.heirs;
  for (size_t i = versions.size(); i-- > 0;) {
    const IndexedVersion& version = versions[i];
    check_stored(version.base < version.id, "index level");
    if (keeps(version.id)) heirs[i] = version.id;
    const auto base = std::ranges::lower_bound(versions, version.base, {}, &IndexedVersion::id);
    if (heirs[i] == 0 || base->id != version.base) continue;
    parents[i] = static_cast<size_t>(base - versions.begin());
    heirs[parents[i]] = heirs[parents[i]] == 0 ? heirs[i] : base->id;
  }
  for (size_t i = 0; i < versions.size(); i++) {
    IndexedVersion& version = versions[i];
    if (parents[i] != none && heirs[parents[i]] != version.base) version.base = versions[parents[i]].base;
    if (heirs[i] == version.id) result.kept.push_back(version);
  }
  return result;
}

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
  const VersionId least = versions_.empty() ? 0 : versions_.front().id;
  FieldWidths widths = {};
  for (const IndexedVersion& version : versions_) {
    const auto fields = fields_of(version, least);
    for (size_t i = 0; i < kVersionFields; i++) {
      widths.at(i) = std::max(widths.at(i), static_cast<uint8_t>((std::bit_width(fields.at(i)) + 7) / 8));
    }
  }
  Buffer stored;
  stored.put(uint32_t{0});
  stored.put(widths);
  stored.put_varint(least);
  for (const IndexedVersion& version : versions_) {
    const auto fields = fields_of(version, least);
    for (size_t i = 0; i < kVersionFields; i++) stored.append(as_bytes(bytes_of(fields.at(i))).first(widths.at(i)));
  }
  return Block::of(std::move(stored));
}

std::vector<IndexedVersion> VersionForest::decode(Bytes stored) {
  const StoredVersions list(stored);
  std::vector<IndexedVersion> versions(list.size());
  for (size_t i = 0; i < versions.size(); i++) versions[i] = list.at(i);
  return versions;
}

std::optional<IndexedVersion> VersionForest::search(Bytes stored, VersionId id) {
  const StoredVersions list(stored);
  for (size_t low = 0, high = list.size(); low < high;) {
    const size_t middle = (low + high) / 2;
    const VersionId found = list.id_at(middle);
    if (found == id) return list.at(middle);
    found < id ? low = middle + 1 : high = middle;
  }
  return std::nullopt;
}

}  // namespace coppice
