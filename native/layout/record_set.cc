#include "layout/record_set.h"

#include <algorithm>
#include <array>
#include <bit>

#include "base/error.h"
#include "layout/tile.h"

namespace coppice {
namespace {

static_assert(Tile::kBits == kOrdinalBits);
constexpr size_t kTileRecords = Tile::kOrdinals;
constexpr unsigned kSlotBits = 6;
constexpr unsigned kSlots = 1U << kSlotBits;

// A tile in a node of the lowest level, and otherwise a node of any lower level.
using Child = std::shared_ptr<const void>;
// Each tile with the id of its ordinal 0, ascending.
using Tiles = std::vector<std::pair<RecordId, Tile::Pointer>>;

unsigned slot_of(RecordId record, unsigned shift) { return (record >> shift) % kSlots; }
unsigned lowest_slot(uint64_t slots) { return static_cast<unsigned>(std::countr_zero(slots)); }

}  // namespace

// Like a tile, a node is never empty. Above the lowest level it has at least two children.
struct RecordSet::Node {
  Node(RecordId member, unsigned slot_shift)
      : first((member >> slot_shift) / kSlots * kSlots << slot_shift), shift(slot_shift) {}

  [[nodiscard]] bool holds_tiles() const { return shift == Tile::kBits; }
  [[nodiscard]] bool spans(RecordId record) const { return (record ^ first) >> shift < kSlots; }
  [[nodiscard]] bool has(unsigned slot) const { return (slots >> slot & 1) != 0; }
  [[nodiscard]] RecordId first_of(unsigned slot) const { return first + (RecordId{slot} << shift); }
  [[nodiscard]] const Child& child(unsigned slot) const {
    // Segments mostly follow each other without gaps, and then no bits need counting.
    const unsigned lowest = lowest_slot(slots);
    const uint64_t from_lowest = slots >> lowest;
    if ((from_lowest & (from_lowest + 1)) == 0) return children[slot - lowest];
    return children[static_cast<size_t>(std::popcount(slots & ((uint64_t{1} << slot) - 1)))];
  }
  // By ascending slot.
  void add(unsigned slot, Child added);

  RecordId first;
  // Each slot covers 2^shift ids.
  unsigned shift;
  // A bit for each slot that has a child.
  uint64_t slots = 0;
  uint64_t size = 0;
  std::vector<Child> children;
};

namespace {

using SetNode = RecordSet::Node;

const SetNode& as_node(const Child& child) { return *static_cast<const SetNode*>(child.get()); }
const Tile& as_tile(const Child& child) { return *static_cast<const Tile*>(child.get()); }

// The shift of the lowest node that spans both records.
unsigned common_shift(RecordId a, RecordId b) {
  unsigned shift = Tile::kBits;
  while ((a ^ b) >> shift >= kSlots) shift += kSlotBits;
  return shift;
}

// These two read a node as if it were of the level `shift`. A node of a lower level is then its own only child.
uint64_t slots_at(const Child& node, unsigned shift) {
  const SetNode& own = as_node(node);
  return own.shift == shift ? own.slots : uint64_t{1} << slot_of(own.first, shift);
}
const Child& child_at(const Child& node, unsigned shift, unsigned slot) {
  return as_node(node).shift == shift ? as_node(node).child(slot) : node;
}

Child finish_node(SetNode node) {
  if (node.children.empty()) return nullptr;
  if (node.children.size() == 1 && !node.holds_tiles()) return std::move(node.children.front());
  return std::make_shared<const SetNode>(std::move(node));
}

Child build_tree(std::span<const Tiles::value_type> tiles) {
  if (tiles.empty()) return nullptr;
  SetNode node(tiles.front().first, common_shift(tiles.front().first, tiles.back().first));
  for (size_t first = 0, end = 0; first < tiles.size(); first = end) {
    const unsigned slot = slot_of(tiles[first].first, node.shift);
    while (end < tiles.size() && slot_of(tiles[end].first, node.shift) == slot) end++;
    node.add(slot, node.holds_tiles() ? tiles[first].second : build_tree(tiles.subspan(first, end - first)));
  }
  return finish_node(std::move(node));
}

using Operation = Tile::Operation;

Child combine(Operation operation, const Child& a, const Child& b, bool are_tiles) {
  if (a == b) return operation == Operation::kOr ? a : nullptr;
  if (!b) return a;
  if (!a) return operation == Operation::kMinus ? nullptr : b;
  if (are_tiles) return Tile::combine(operation, as_tile(a), as_tile(b));
  const SetNode& left = as_node(a);
  const SetNode& right = as_node(b);
  SetNode node(left.first, std::max({left.shift, right.shift, common_shift(left.first, right.first)}));
  const uint64_t left_slots = slots_at(a, node.shift);
  const uint64_t right_slots = slots_at(b, node.shift);
  if (operation == Operation::kMinus && (left_slots & right_slots) == 0) return a;
  uint64_t slots = operation == Operation::kMinus ? left_slots : left_slots | right_slots;
  node.children.reserve(static_cast<size_t>(std::popcount(slots)));
  const Child none;
  for (; slots != 0; slots &= slots - 1) {
    const unsigned slot = lowest_slot(slots);
    const Child& from_left = (left_slots >> slot & 1) != 0 ? child_at(a, node.shift, slot) : none;
    const Child& from_right = (right_slots >> slot & 1) != 0 ? child_at(b, node.shift, slot) : none;
    node.add(slot, combine(operation, from_left, from_right, node.holds_tiles()));
  }
  return finish_node(std::move(node));
}

const Tile* find_tile(const Child& root, RecordId record) {
  const auto* node = static_cast<const SetNode*>(root.get());
  while (node != nullptr && node->spans(record)) {
    const unsigned slot = slot_of(record, node->shift);
    if (!node->has(slot)) break;
    if (node->holds_tiles()) return &as_tile(node->child(slot));
    node = &as_node(node->child(slot));
  }
  return nullptr;
}

std::optional<RecordId> find_next(const SetNode& node, RecordId from) {
  from = std::max(from, node.first);
  if (!node.spans(from)) return std::nullopt;
  for (uint64_t slots = node.slots & UINT64_MAX << slot_of(from, node.shift); slots != 0; slots &= slots - 1) {
    const unsigned slot = lowest_slot(slots);
    if (node.holds_tiles()) {
      const RecordId start = node.first_of(slot);
      const size_t found = as_tile(node.child(slot)).next(std::max(from, start) - start);
      if (found != kTileRecords) return start + found;
    } else if (const auto found = find_next(as_node(node.child(slot)), from)) {
      return found;
    }
  }
  return std::nullopt;
}

// `parts` are those of one place in several sets; `is_in_all` says whether every set has one there.
Child find_in_some(std::vector<const Child*> parts, bool is_in_all, bool are_tiles) {
  std::ranges::sort(parts, {}, [](const Child* part) { return part->get(); });
  parts.erase(std::unique(parts.begin(), parts.end(), [](auto* a, auto* b) { return *a == *b; }), parts.end());
  if (parts.size() <= 1) return is_in_all || parts.empty() ? nullptr : *parts.front();
  if (are_tiles) {
    std::vector<const Tile*> tiles(parts.size());
    std::ranges::transform(parts, tiles.begin(), [](const Child* tile) { return &as_tile(*tile); });
    return Tile::in_some(tiles, is_in_all);
  }
  const RecordId first = as_node(*parts.front()).first;
  unsigned shift = Tile::kBits;
  for (const Child* part : parts) {
    shift = std::max({shift, as_node(*part).shift, common_shift(first, as_node(*part).first)});
  }
  std::array<std::vector<const Child*>, kSlots> places;
  for (const Child* part : parts) {
    for (uint64_t slots = slots_at(*part, shift); slots != 0; slots &= slots - 1) {
      places.at(lowest_slot(slots)).push_back(&child_at(*part, shift, lowest_slot(slots)));
    }
  }
  SetNode found(first, shift);
  for (unsigned slot = 0; slot < kSlots; slot++) {
    const bool is_everywhere = is_in_all && places.at(slot).size() == parts.size();
    found.add(slot, find_in_some(std::move(places.at(slot)), is_everywhere, found.holds_tiles()));
  }
  return finish_node(std::move(found));
}

void list_tiles(const SetNode& node, std::vector<std::pair<SegmentId, const Tile*>>& out) {
  for (uint64_t slots = node.slots; slots != 0; slots &= slots - 1) {
    const unsigned slot = lowest_slot(slots);
    if (node.holds_tiles()) {
      out.emplace_back(segment_of(node.first_of(slot)), &as_tile(node.child(slot)));
    } else {
      list_tiles(as_node(node.child(slot)), out);
    }
  }
}

Tiles decode_tiles_of_format_1(ByteReader& in) {
  Tiles tiles;
  for (auto start = in.get<RecordId>(); start != kNoRecord; start = in.get<RecordId>()) {
    check_stored(start % kTileRecords == 0 && (tiles.empty() || tiles.back().first < start), "bitmap");
    tiles.emplace_back(start, Tile::decode_roaring(in.get_sized()));
  }
  return tiles;
}

}  // namespace

void RecordSet::Node::add(unsigned slot, Child added) {
  if (!added) return;
  slots |= uint64_t{1} << slot;
  size += holds_tiles() ? as_tile(added).size : as_node(added).size;
  children.push_back(std::move(added));
}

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
  return RecordSet(build_tree(tiles));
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
  return RecordSet(build_tree(tiles));
}

RecordSet RecordSet::in_some(std::span<const RecordSet> sets) {
  std::vector<const Child*> roots;
  for (const RecordSet& set : sets) {
    if (!set.empty()) roots.push_back(&set.root_);
  }
  return RecordSet(find_in_some(roots, roots.size() == sets.size(), false));
}

size_t RecordSet::total_bytes() { return Tile::total_bytes(); }

uint64_t RecordSet::size() const { return empty() ? 0 : as_node(root_).size; }

bool RecordSet::contains(RecordId record) const {
  const Tile* tile = find_tile(root_, record);
  return tile != nullptr && tile->contains(record % kTileRecords);
}

std::optional<RecordId> RecordSet::next(RecordId from) const {
  return empty() ? std::nullopt : find_next(as_node(root_), from);
}

Mask RecordSet::mask(RecordId first, size_t count) const {
  Mask mask(mask_words(count));
  for (size_t done = 0; done < count;) {
    const size_t ordinal = (first + done) % kTileRecords;
    const size_t taken = std::min(count - done, kTileRecords - ordinal);
    if (const Tile* tile = find_tile(root_, first + done)) tile->copy_bits(ordinal, taken, done, mask);
    done += taken;
  }
  return mask;
}

RecordSet RecordSet::operator|(const RecordSet& other) const {
  return RecordSet(combine(Operation::kOr, root_, other.root_, false));
}
RecordSet RecordSet::operator-(const RecordSet& other) const {
  return RecordSet(combine(Operation::kMinus, root_, other.root_, false));
}
RecordSet RecordSet::operator^(const RecordSet& other) const {
  return RecordSet(combine(Operation::kXor, root_, other.root_, false));
}

void RecordSet::encode(Buffer& out) const {
  std::vector<std::pair<SegmentId, const Tile*>> tiles;
  if (!empty()) list_tiles(as_node(root_), tiles);
  // One more, because a first byte of 0 marks format 1.
  out.put_varint(tiles.size() + 1);
  SegmentId next = 0;
  for (const auto& [segment, tile] : tiles) {
    out.put_varint(segment - std::exchange(next, segment + 1));
    tile->encode(out);
  }
}

RecordSet RecordSet::decode(ByteReader& in) {
  if (!in.done() && in.rest().front() == 0) return RecordSet(build_tree(decode_tiles_of_format_1(in)));
  Tiles tiles;
  SegmentId next = 0;
  for (uint64_t count = in.get_varint(); count > 1; count--) {
    const uint64_t gap = in.get_varint();
    check_stored(gap < kSegmentLimit - next, "bitmap");
    next += gap;
    tiles.emplace_back(record_id(next++, 0), Tile::decode(in));
  }
  return RecordSet(build_tree(tiles));
}

}  // namespace coppice
