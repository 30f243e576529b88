#include "layout/record_set.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <map>

#include "base/error.h"
#include "croaring.h"

namespace coppice {
namespace {

namespace cr = roaring::api;

constexpr unsigned kTileShift = 16;
constexpr unsigned kSegmentShift = 32;
constexpr unsigned kBandShift = 39;
constexpr size_t kTileRecords = size_t{1} << kTileShift;

template <class T>
using Shared = std::shared_ptr<const T>;

struct FreeBitmap {
  void operator()(cr::roaring_bitmap_t* bitmap) const { cr::roaring_bitmap_free(bitmap); }
};
using Bitmap = std::unique_ptr<cr::roaring_bitmap_t, FreeBitmap>;

std::atomic<size_t> tile_bytes = 0;

// No tile or node is ever empty: an empty set is a null pointer.
struct Tile {
  Tile(Bitmap own, uint64_t members, size_t bitmap_bytes)
      : bitmap(std::move(own)),
        size(members),
        least(cr::roaring_bitmap_minimum(bitmap.get())),
        greatest(cr::roaring_bitmap_maximum(bitmap.get())),
        bytes(bitmap_bytes + kOverheadBytes) {
    tile_bytes.fetch_add(bytes, std::memory_order_relaxed);
  }
  ~Tile() { tile_bytes.fetch_sub(bytes, std::memory_order_relaxed); }
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  [[nodiscard]] bool is_range() const { return greatest - least + 1 == size; }

  // About what its headers and its share of the nodes take.
  static constexpr size_t kOverheadBytes = 512;

  Bitmap bitmap;
  uint64_t size;
  // With these, the many tiles that are one range are read without touching their bitmaps.
  uint32_t least;
  uint32_t greatest;
  size_t bytes;
};

// A child's key is the record id shifted right by kKeyShift.
template <class ChildType, unsigned kKeyShift>
struct Node {
  using Child = ChildType;
  static constexpr unsigned kShift = kKeyShift;

  std::vector<std::pair<uint64_t, Shared<Child>>> children;
  uint64_t size = 0;

  [[nodiscard]] auto at_or_after(RecordId record) const {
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

Shared<Tile> make_tile(cr::roaring_bitmap_t* owned) {
  Bitmap bitmap(owned);
  if (!bitmap) throw std::bad_alloc();
  const uint64_t size = cr::roaring_bitmap_get_cardinality(bitmap.get());
  if (size == 0) return nullptr;
  // Working on many runs means turning them into plain bits and back each time, so they are kept only on disk.
  constexpr size_t kMaxRunBytes = 256;
  size_t bytes = cr::roaring_bitmap_portable_size_in_bytes(bitmap.get());
  if (bytes > kMaxRunBytes && cr::roaring_bitmap_remove_run_compression(bitmap.get())) {
    bytes = cr::roaring_bitmap_portable_size_in_bytes(bitmap.get());
  }
  return std::make_shared<const Tile>(std::move(bitmap), size, bytes);
}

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

enum class Operation : uint8_t { kOr, kMinus, kXor };

template <class T>
Shared<T> combine(Operation operation, const Shared<T>& a, const Shared<T>& b) {
  if (a == b) return operation == Operation::kOr ? a : nullptr;
  if (!b) return a;
  if (!a) return operation == Operation::kMinus ? nullptr : b;
  if constexpr (std::is_same_v<T, Tile>) {
    constexpr std::array kOperations = {cr::roaring_bitmap_or, cr::roaring_bitmap_andnot, cr::roaring_bitmap_xor};
    return make_tile(kOperations.at(static_cast<size_t>(operation))(a->bitmap.get(), b->bitmap.get()));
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
    const size_t ordinal = from % kTileRecords;
    if (ordinal > node.greatest) return std::nullopt;
    if (ordinal <= node.least || node.is_range()) return from - ordinal + std::max<size_t>(ordinal, node.least);
    cr::roaring_uint32_iterator_t position;
    cr::roaring_iterator_init(node.bitmap.get(), &position);
    if (!cr::roaring_uint32_iterator_move_equalorlarger(&position, ordinal)) return std::nullopt;
    return from - ordinal + position.current_value;
  } else {
    for (auto child = node.at_or_after(from); child != node.children.end(); ++child) {
      if (const auto found = find_next(*child->second, std::max(from, child->first << T::kShift))) return found;
    }
    return std::nullopt;
  }
}

// Sets bits of `mask`, from bit `to` on, for the members among `count` ordinals of `tile` from `first`.
void copy_bits(const Tile& tile, size_t first, size_t count, size_t to, Mask& mask) {
  const auto set = [&](size_t bit, uint64_t bits) {
    mask[bit / 64] |= bits << (bit % 64);
    if (bit % 64 != 0 && bit / 64 + 1 < mask.size()) mask[bit / 64 + 1] |= bits >> (64 - bit % 64);
  };
  if (tile.is_range()) {
    const size_t end = std::min<size_t>(first + count, tile.greatest + 1);
    for (size_t at = std::max<size_t>(first, tile.least); at < end; at += 64) {
      set(to + at - first, end - at < 64 ? (uint64_t{1} << (end - at)) - 1 : UINT64_MAX);
    }
    return;
  }
  if (count <= 64) {
    for (size_t i = 0; i < count; i++) {
      if (cr::roaring_bitmap_contains(tile.bitmap.get(), static_cast<uint32_t>(first + i))) set(to + i, 1);
    }
    return;
  }
  // With room for every ordinal, and one word more, CRoaring never reallocates this.
  std::array<uint64_t, kTileRecords / 64 + 1> words{};
  cr::bitset_t bitset{words.data(), words.size(), words.size()};
  cr::roaring_bitmap_to_bitset(tile.bitmap.get(), &bitset);
  for (size_t done = 0; done < count; done += 64) {
    const size_t word = (first + done) / 64;
    uint64_t bits = words[word] >> (first % 64);
    if (first % 64 != 0) bits |= words[word + 1] << (64 - first % 64);
    set(to + done, count - done < 64 ? bits & ((uint64_t{1} << (count - done)) - 1) : bits);
  }
}

// `nodes` are those of one place in several sets; `is_in_all` says whether every set has one there.
template <class T>
Shared<T> find_in_some(std::vector<const Shared<T>*> nodes, bool is_in_all) {
  std::ranges::sort(nodes, {}, [](const Shared<T>* node) { return node->get(); });
  nodes.erase(std::unique(nodes.begin(), nodes.end(), [](auto* a, auto* b) { return *a == *b; }), nodes.end());
  if (nodes.size() <= 1) return is_in_all || nodes.empty() ? nullptr : *nodes.front();
  if constexpr (std::is_same_v<T, Tile>) {
    size_t span = 0;
    for (const Shared<Tile>* tile : nodes) span = std::max<size_t>(span, (*tile)->greatest + 1);
    Mask any(mask_words(span));
    Mask all(any.size(), is_in_all ? UINT64_MAX : 0);
    for (const Shared<Tile>* tile : nodes) {
      Mask own(any.size());
      copy_bits(**tile, 0, span, 0, own);
      for (size_t word = 0; word < own.size(); word++) {
        any[word] |= own[word];
        all[word] &= own[word];
      }
    }
    const std::vector<uint32_t> ordinals = set_rows(std::move(any) - all);
    return make_tile(cr::roaring_bitmap_of_ptr(ordinals.size(), ordinals.data()));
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

void put_bitmap(const Tile& tile, Buffer& out) {
  const Bitmap compact(cr::roaring_bitmap_copy(tile.bitmap.get()));
  if (!compact) throw std::bad_alloc();
  cr::roaring_bitmap_run_optimize(compact.get());
  const size_t size = cr::roaring_bitmap_portable_size_in_bytes(compact.get());
  out.put(static_cast<uint32_t>(size));
  cr::roaring_bitmap_portable_serialize(compact.get(), reinterpret_cast<char*>(out.extend(size)));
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
    tiles.emplace_back(start, make_tile(cr::roaring_bitmap_of_ptr(ordinals.size(), ordinals.data())));
  }
  return RecordSet(build<Root>(tiles));
}

RecordSet RecordSet::range(RecordId first, size_t count) {
  Tiles tiles;
  while (count > 0) {
    const size_t ordinal = first % kTileRecords;
    const size_t taken = std::min(count, kTileRecords - ordinal);
    tiles.emplace_back(first - ordinal, make_tile(cr::roaring_bitmap_from_range(ordinal, ordinal + taken, 1)));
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

size_t RecordSet::total_bytes() { return tile_bytes.load(std::memory_order_relaxed); }

uint64_t RecordSet::size() const { return empty() ? 0 : root_->size; }

bool RecordSet::contains(RecordId record) const {
  const Tile* tile = find_tile(root_.get(), record);
  return tile != nullptr && cr::roaring_bitmap_contains(tile->bitmap.get(), record % kTileRecords);
}

std::optional<RecordId> RecordSet::next(RecordId from) const {
  return empty() ? std::nullopt : find_next(*root_, from);
}

Mask RecordSet::mask(RecordId first, size_t count) const {
  Mask mask(mask_words(count));
  for (size_t done = 0; done < count;) {
    const size_t ordinal = (first + done) % kTileRecords;
    const size_t taken = std::min(count - done, kTileRecords - ordinal);
    if (const Tile* tile = find_tile(root_.get(), first + done)) copy_bits(*tile, ordinal, taken, done, mask);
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
          put_bitmap(*tile, out);
        }
      }
    }
  }
  out.put(kNoRecord);
}

RecordSet RecordSet::decode(ByteReader& in) {
  Tiles tiles;
  for (auto start = in.get<RecordId>(); start != kNoRecord; start = in.get<RecordId>()) {
    const std::string_view bytes = as_text(in.get_sized());
    Bitmap bitmap(cr::roaring_bitmap_portable_deserialize_safe(bytes.data(), bytes.size()));
    check_stored(bitmap && cr::roaring_bitmap_internal_validate(bitmap.get(), nullptr) &&
                     !cr::roaring_bitmap_is_empty(bitmap.get()) &&
                     cr::roaring_bitmap_maximum(bitmap.get()) < kTileRecords && start % kTileRecords == 0 &&
                     (tiles.empty() || tiles.back().first < start),
                 "bitmap");
    tiles.emplace_back(start, make_tile(bitmap.release()));
  }
  return RecordSet(build<Root>(tiles));
}

}  // namespace coppice
