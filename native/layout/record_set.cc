#include "layout/record_set.h"

#include <algorithm>

#include <map>

#include "base/error.h"
#include "layout/tile.h"

namespace coppice {
namespace {

constexpr unsigned kTileShift = Tile::kBits;
constexpr unsigned kSegmentShift = 32;
constexpr unsigned kBandShift = 39;
constexpr size_t kTileRecords = Tile::kOrdinals;

template <class T>
using Shared = std::shared_ptr<const T>;

// A child's key is the record id shifted right by kKeyShift. Like a tile, a node is never empty.
template <class ChildType, unsigned kKeyShift>
struct Node {
  using Child = ChildType;
  static constexpr unsigned kShift = kKeyShift;

  std::vector<std::pair<uint64_t, Shared<Child>>> children;
  uint64_t size = 0;

  [[nodiscard]] auto at_or_after(RecordId record) const {
    // Segments and tiles are mostly numbered without gaps.
    const uint64_t guess = (record >> kShift) - children.front().first;
    if (guess < children.size() && children[guess].first == record >> kShift)
      return children.begin() + static_cast<ptrdiff_t>(guess);
    return std::partition_point(children.begin(), children.end(),
                                [&](const auto& child) { return child.first < record >> kShift; });
  }
  void add(uint64_t key, Shared<Child> child) {
    if (!child) return;
    size += child->size;
    children.emplace_back(key, std::move(child));
  }
};

using Segment = Node<Tile, kTileShift>;
using Band = Node<Segment, kSegmentShift>;
// Each tile with the id of its ordinal 0, ascending.
using Tiles = std::vector<std::pair<RecordId, Shared<Tile>>>;

}  // namespace

struct RecordSet::Root : Node<Band, kBandShift> {};

namespace {

template <class T>
Shared<T> build(std::span<const Tiles::value_type> tiles) {
  if (tiles.empty()) return nullptr;
  if constexpr (std::is_same_v<T, Tile>) {
    return tiles.front().second;
  } else {
    auto node = std::make_shared<T>();
    for (size_t first = 0, end = 0; first < tiles.size(); first = end) {
      const uint64_t key = tiles[first].first >> T::kShift;
      while (end < tiles.size() && tiles[end].first >> T::kShift == key) end++;
      node->add(key, build<typename T::Child>(tiles.subspan(first, end - first)));
    }
    return node;
  }
}

using Operation = Tile::Operation;

template <class T>
Shared<T> combine(Operation operation, const Shared<T>& a, const Shared<T>& b) {
  if (a == b) return operation == Operation::kOr ? a : nullptr;
  if (!b) return a;
  if (!a) return operation == Operation::kMinus ? nullptr : b;
  if constexpr (std::is_same_v<T, Tile>) {
    return Tile::combine(operation, *a, *b);
  } else {
    const Shared<typename T::Child> none;
    auto node = std::make_shared<T>();
    node->children.reserve(a->children.size());
    auto left = a->children.begin();
    auto right = b->children.begin();
    while (left != a->children.end() || right != b->children.end()) {
      const uint64_t left_key = left == a->children.end() ? UINT64_MAX : left->first;
      const uint64_t right_key = right == b->children.end() ? UINT64_MAX : right->first;
      const uint64_t key = std::min(left_key, right_key);
      const auto& left_child = left_key == key ? (left++)->second : none;
      const auto& right_child = right_key == key ? (right++)->second : none;
      node->add(key, combine(operation, left_child, right_child));
    }
    return node->size == 0 ? nullptr : node;
  }
}

template <class T>
const Tile* find_tile(const T* node, RecordId record) {
  if constexpr (std::is_same_v<T, Tile>) {
    return node;
  } else {
    if (node == nullptr) return nullptr;
    const auto child = node->at_or_after(record);
    if (child == node->children.end() || child->first != record >> T::kShift) return nullptr;
    return find_tile(child->second.get(), record);
  }
}

// `from` lies in the span of `node`.
template <class T>
std::optional<RecordId> find_next(const T& node, RecordId from) {
  if constexpr (std::is_same_v<T, Tile>) {
    const size_t found = node.next(from % kTileRecords);
    return found == kTileRecords ? std::nullopt : std::optional(from - from % kTileRecords + found);
  } else {
    for (auto child = node.at_or_after(from); child != node.children.end(); ++child) {
      if (const auto found = find_next(*child->second, std::max(from, child->first << T::kShift))) return found;
    }
    return std::nullopt;
  }
}

// `nodes` are those of one place in several sets; `is_in_all` says whether every set has one there.
template <class T>
Shared<T> find_in_some(std::vector<const Shared<T>*> nodes, bool is_in_all) {
  std::ranges::sort(nodes, {}, [](const Shared<T>* node) { return node->get(); });
  nodes.erase(std::unique(nodes.begin(), nodes.end(), [](auto* a, auto* b) { return *a == *b; }), nodes.end());
  if (nodes.size() <= 1) return is_in_all || nodes.empty() ? nullptr : *nodes.front();
  if constexpr (std::is_same_v<T, Tile>) {
    std::vector<const Tile*> tiles(nodes.size());
    std::ranges::transform(nodes, tiles.begin(), [](const Shared<Tile>* tile) { return tile->get(); });
    return Tile::in_some(tiles, is_in_all);
  } else {
    std::map<uint64_t, std::vector<const Shared<typename T::Child>*>> places;
    for (const Shared<T>* node : nodes) {
      for (const auto& [key, child] : (*node)->children) places[key].push_back(&child);
    }
    auto found = std::make_shared<T>();
    for (auto& [key, children] : places) {
      const bool is_everywhere = is_in_all && children.size() == nodes.size();
      found->add(key, find_in_some(std::move(children), is_everywhere));
    }
    return found->size == 0 ? nullptr : found;
  }
}

}  // namespace

RecordSet RecordSet::of(std::vector<RecordId> records) {
  std::erase(records, kNoRecord);
  if (!std::is_sorted(records.begin(), records.end())) std::sort(records.begin(), records.end());
  Tiles tiles;
  std::vector<uint32_t> ordinals;
  for (size_t i = 0; i < records.size();) {
    const RecordId start = records[i] - records[i] % kTileRecords;
    ordinals.clear();
    for (; i < records.size() && records[i] - start < kTileRecords; i++) ordinals.push_back(records[i] % kTileRecords);
    tiles.emplace_back(start, Tile::of(ordinals));
  }
  return RecordSet(build<Root>(tiles));
}

RecordSet RecordSet::range(RecordId first, size_t count) {
  Tiles tiles;
  while (count > 0) {
    const size_t ordinal = first % kTileRecords;
    const size_t taken = std::min(count, kTileRecords - ordinal);
    tiles.emplace_back(first - ordinal, Tile::range(ordinal, ordinal + taken));
    first += taken;
    count -= taken;
  }
  return RecordSet(build<Root>(tiles));
}

RecordSet RecordSet::in_some(std::span<const RecordSet> sets) {
  std::vector<const Shared<Root>*> roots;
  for (const RecordSet& set : sets) {
    if (!set.empty()) roots.push_back(&set.root_);
  }
  return RecordSet(find_in_some(roots, roots.size() == sets.size()));
}

size_t RecordSet::total_bytes() { return Tile::total_bytes(); }

uint64_t RecordSet::size() const { return empty() ? 0 : root_->size; }

bool RecordSet::contains(RecordId record) const {
  const Tile* tile = find_tile(root_.get(), record);
  return tile != nullptr && tile->contains(record % kTileRecords);
}

std::optional<RecordId> RecordSet::next(RecordId from) const {
  return empty() ? std::nullopt : find_next(*root_, from);
}

Mask RecordSet::mask(RecordId first, size_t count) const {
  Mask mask(mask_words(count));
  for (size_t done = 0; done < count;) {
    const size_t ordinal = (first + done) % kTileRecords;
    const size_t taken = std::min(count - done, kTileRecords - ordinal);
    if (const Tile* tile = find_tile(root_.get(), first + done)) tile->copy_bits(ordinal, taken, done, mask);
    done += taken;
  }
  return mask;
}

RecordSet RecordSet::operator|(const RecordSet& other) const {
  return RecordSet(combine(Operation::kOr, root_, other.root_));
}
RecordSet RecordSet::operator-(const RecordSet& other) const {
  return RecordSet(combine(Operation::kMinus, root_, other.root_));
}
RecordSet RecordSet::operator^(const RecordSet& other) const {
  return RecordSet(combine(Operation::kXor, root_, other.root_));
}

void RecordSet::encode(Buffer& out) const {
  if (!empty()) {
    for (const auto& band : root_->children) {
      for (const auto& segment : band.second->children) {
        for (const auto& [key, tile] : segment.second->children) {
          out.put(RecordId{key << kTileShift});
          tile->encode(out);
        }
      }
    }
  }
  out.put(kNoRecord);
}

RecordSet RecordSet::decode(ByteReader& in) {
  Tiles tiles;
  for (auto start = in.get<RecordId>(); start != kNoRecord; start = in.get<RecordId>()) {
    check_stored(start % kTileRecords == 0 && (tiles.empty() || tiles.back().first < start), "bitmap");
    tiles.emplace_back(start, Tile::decode(in.get_sized()));
  }
  return RecordSet(build<Root>(tiles));
}

}  // namespace coppice
