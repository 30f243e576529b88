#include "layout/tile.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <optional>

#include "base/error.h"
#include "croaring.h"

namespace coppice {

namespace cr = roaring::api;

struct Tile::Bitmap {
  explicit Bitmap(cr::roaring_bitmap_t* owned) : raw(owned) {
    if (raw == nullptr) throw std::bad_alloc();
  }
  ~Bitmap() { cr::roaring_bitmap_free(raw); }
  Bitmap(const Bitmap&) = delete;
  Bitmap& operator=(const Bitmap&) = delete;

  cr::roaring_bitmap_t* raw;
};

namespace {

std::atomic<size_t> tile_bytes = 0;

// About what a tile's headers and its share of the nodes take.
constexpr size_t kTileOverheadBytes = 512;
// A bitmap that is larger, and dense, becomes bits. A smaller one is a few runs or a few members.
constexpr size_t kMaxSmallBitmapBytes = 256;

// Whether bits take no more room than a list would.
bool is_dense(uint64_t members, size_t words) { return words * sizeof(uint64_t) <= members * sizeof(uint16_t); }

Mask bits_of(const cr::roaring_bitmap_t* bitmap, uint32_t greatest) {
  // With one word to spare, CRoaring never reallocates this.
  Mask bits(greatest / 64 + 2);
  cr::bitset_t bitset{bits.data(), bits.size(), bits.size()};
  cr::roaring_bitmap_to_bitset(bitmap, &bitset);
  bits.pop_back();
  return bits;
}

Tile::Pointer tile_of_bitmap(std::unique_ptr<Tile::Bitmap> bitmap) {
  const uint64_t size = cr::roaring_bitmap_get_cardinality(bitmap->raw);
  if (size == 0) return nullptr;
  if (cr::roaring_bitmap_portable_size_in_bytes(bitmap->raw) > kMaxSmallBitmapBytes) {
    const uint32_t greatest = cr::roaring_bitmap_maximum(bitmap->raw);
    if (is_dense(size, greatest / 64 + 1))
      return std::make_shared<const Tile>(nullptr, bits_of(bitmap->raw, greatest), size);
    // Working on many runs means turning them into a list and back each time, so they are kept only on disk.
    cr::roaring_bitmap_remove_run_compression(bitmap->raw);
  }
  return std::make_shared<const Tile>(std::move(bitmap), Mask(), size);
}

Tile::Pointer tile_of_bits(Mask bits) {
  while (!bits.empty() && bits.back() == 0) bits.pop_back();
  const size_t size = count_set(bits);
  if (size == 0) return nullptr;
  if (!is_dense(size, bits.size())) return Tile::of(set_rows(bits));
  return std::make_shared<const Tile>(nullptr, std::move(bits), size);
}

// The members of what `word_at` gives, unless there are more than a few.
template <class WordAt>
std::optional<std::vector<uint32_t>> few_members(size_t words, WordAt word_at) {
  constexpr size_t kFewMembers = 32;
  constexpr size_t kWordsAtOnce = 32;
  std::vector<uint32_t> members;
  for (size_t first = 0; first < words; first += kWordsAtOnce) {
    const size_t end = std::min(words, first + kWordsAtOnce);
    uint64_t any = 0;
    for (size_t i = first; i < end; i++) any |= word_at(i);
    for (size_t i = first; any != 0 && i < end; i++) {
      for (uint64_t word = word_at(i); word != 0; word &= word - 1) {
        if (members.size() == kFewMembers) return std::nullopt;
        members.push_back(static_cast<uint32_t>(i * 64 + std::countr_zero(word)));
      }
    }
  }
  return members;
}

// Bits mostly lie in long runs, which are far quicker to add whole.
cr::roaring_bitmap_t* bitmap_of(const Mask& bits) {
  constexpr size_t kMinRunMembers = 4;
  Mask edges(bits.size() + 1);
  for (size_t i = 0; i < edges.size(); i++) {
    const uint64_t word = i < bits.size() ? bits[i] : 0;
    edges[i] = word ^ (word << 1 | (i > 0 ? bits[i - 1] >> 63 : 0));
  }
  if (count_set(edges) / 2 * kMinRunMembers > count_set(bits)) {
    const std::vector<uint32_t> ordinals = set_rows(bits);
    return cr::roaring_bitmap_of_ptr(ordinals.size(), ordinals.data());
  }
  const std::vector<uint32_t> bounds = set_rows(edges);
  cr::roaring_bitmap_t* bitmap = cr::roaring_bitmap_create();
  for (size_t i = 0; bitmap != nullptr && i < bounds.size(); i += 2) {
    cr::roaring_bitmap_add_range_closed(bitmap, bounds[i], bounds[i + 1] - 1);
  }
  return bitmap;
}

// The first member of each run of members, and the ordinal after its last.
using MemberRuns = std::vector<std::pair<uint32_t, uint32_t>>;

MemberRuns runs_of(const cr::roaring_bitmap_t* bitmap) {
  MemberRuns runs;
  cr::roaring_uint32_iterator_t position;
  cr::roaring_iterator_init(bitmap, &position);
  while (position.has_value) {
    const uint32_t first = position.current_value;
    // A run may be long, so its end is found by steps that double and then halve.
    uint32_t end = first + 1;
    uint32_t step = 1;
    const auto goes_on = [&] { return cr::roaring_bitmap_contains_range(bitmap, end, uint64_t{end} + step); };
    for (; goes_on(); step *= 2) end += step;
    while ((step /= 2) > 0) end += goes_on() ? step : 0;
    runs.emplace_back(first, end);
    cr::roaring_uint32_iterator_move_equalorlarger(&position, end);
  }
  return runs;
}

}  // namespace

Tile::Tile(std::unique_ptr<Bitmap> bitmap, Mask bits, uint64_t members)
    : size(members), bitmap_(std::move(bitmap)), bits_(std::move(bits)), bytes_(kTileOverheadBytes) {
  if (bitmap_) {
    least_ = cr::roaring_bitmap_minimum(bitmap_->raw);
    greatest_ = cr::roaring_bitmap_maximum(bitmap_->raw);
    bytes_ += cr::roaring_bitmap_portable_size_in_bytes(bitmap_->raw);
  } else {
    const auto first = std::ranges::find_if(bits_, [](uint64_t word) { return word != 0; });
    least_ = static_cast<uint32_t>((first - bits_.begin()) * 64 + std::countr_zero(*first));
    greatest_ = static_cast<uint32_t>(bits_.size() * 64 - 1 - std::countl_zero(bits_.back()));
    bytes_ += bits_.capacity() * sizeof(uint64_t);
  }
  tile_bytes.fetch_add(bytes_, std::memory_order_relaxed);
}

Tile::~Tile() { tile_bytes.fetch_sub(bytes_, std::memory_order_relaxed); }

size_t Tile::total_bytes() { return tile_bytes.load(std::memory_order_relaxed); }

Tile::Pointer Tile::of(std::span<const uint32_t> ordinals) {
  return tile_of_bitmap(std::make_unique<Bitmap>(cr::roaring_bitmap_of_ptr(ordinals.size(), ordinals.data())));
}

Tile::Pointer Tile::range(size_t first, size_t end) {
  return tile_of_bitmap(std::make_unique<Bitmap>(cr::roaring_bitmap_from_range(first, end, 1)));
}

const Mask& Tile::bits(Mask& spare) const { return bitmap_ ? spare = bits_of(bitmap_->raw, greatest_) : bits_; }

Tile::Pointer Tile::combine(Operation operation, const Tile& a, const Tile& b) {
  if (operation == Operation::kMinus && a.size == 1) return b.contains(a.least_) ? nullptr : of({&a.least_, 1});
  if (a.bitmap_ && b.bitmap_) {
    constexpr std::array kOperations = {cr::roaring_bitmap_or, cr::roaring_bitmap_andnot, cr::roaring_bitmap_xor};
    const auto apply = kOperations.at(static_cast<size_t>(operation));
    return tile_of_bitmap(std::make_unique<Bitmap>(apply(a.bitmap_->raw, b.bitmap_->raw)));
  }
  // A commit compares a tile with its parent's several times, and they mostly differ in a few members.
  if (operation != Operation::kOr && !a.bitmap_ && a.bits_.size() == b.bits_.size()) {
    const uint64_t of_b = operation == Operation::kXor ? UINT64_MAX : 0;
    const auto few = few_members(a.bits_.size(), [&, left = a.bits_.data(), right = b.bits_.data()](size_t i) {
      return (left[i] ^ right[i]) & (left[i] | of_b);
    });
    if (few) return few->empty() ? nullptr : of(*few);
  }
  // A small commit changes one bit, and then the members need not be counted again.
  if (!a.bitmap_ && b.size == 1 && b.least_ < a.greatest_) {
    const bool was_set = is_set(a.bits_, b.least_);
    const bool stays_set = operation == Operation::kOr || (operation == Operation::kXor && !was_set);
    const uint64_t members = a.size - (was_set ? 1 : 0) + (stays_set ? 1 : 0);
    if (is_dense(members, a.bits_.size())) {
      Mask bits = a.bits_;
      if (was_set != stays_set) bits[b.least_ / 64] ^= uint64_t{1} << (b.least_ % 64);
      return std::make_shared<const Tile>(nullptr, std::move(bits), members);
    }
  }
  Mask result = a.bitmap_ ? bits_of(a.bitmap_->raw, a.greatest_) : a.bits_;
  Mask spare;
  const Mask& other = b.bits(spare);
  if (operation != Operation::kMinus && result.size() < other.size()) {
    result.reserve(other.size());
    result.resize(other.size());
  }
  const size_t words = std::min(result.size(), other.size());
  if (operation == Operation::kOr) {
    for (size_t word = 0; word < words; word++) result[word] |= other[word];
  } else if (operation == Operation::kMinus) {
    for (size_t word = 0; word < words; word++) result[word] &= ~other[word];
  } else {
    for (size_t word = 0; word < words; word++) result[word] ^= other[word];
  }
  return tile_of_bits(std::move(result));
}

Tile::Pointer Tile::in_some(std::span<const Tile* const> tiles, bool without_common) {
  size_t words = 0;
  for (const Tile* tile : tiles) words = std::max<size_t>(words, tile->greatest_ / 64 + 1);
  Mask any(words);
  Mask all(words, without_common ? UINT64_MAX : 0);
  Mask spare;
  for (const Tile* tile : tiles) {
    const Mask& own = tile->bits(spare);
    for (size_t word = 0; word < own.size(); word++) {
      any[word] |= own[word];
      all[word] &= own[word];
    }
    std::fill(all.begin() + static_cast<ptrdiff_t>(own.size()), all.end(), 0);
  }
  return tile_of_bits(std::move(any) - all);
}

bool Tile::contains(size_t ordinal) const {
  if (ordinal < least_ || ordinal > greatest_) return false;
  if (!bitmap_) return is_set(bits_, ordinal);
  return is_range() || cr::roaring_bitmap_contains(bitmap_->raw, static_cast<uint32_t>(ordinal));
}

size_t Tile::next(size_t from) const {
  if (from > greatest_) return kOrdinals;
  if (from <= least_ || is_range()) return std::max<size_t>(from, least_);
  if (bitmap_) {
    cr::roaring_uint32_iterator_t position;
    cr::roaring_iterator_init(bitmap_->raw, &position);
    cr::roaring_uint32_iterator_move_equalorlarger(&position, static_cast<uint32_t>(from));
    return position.current_value;
  }
  size_t word = from / 64;
  uint64_t rest = bits_[word] & UINT64_MAX << (from % 64);
  while (rest == 0) rest = bits_[++word];
  return word * 64 + std::countr_zero(rest);
}

void Tile::copy_bits(size_t first, size_t count, size_t to, Mask& mask) const {
  const auto set = [&](size_t bit, uint64_t bits) {
    mask[bit / 64] |= bits << (bit % 64);
    if (bit % 64 != 0 && bit / 64 + 1 < mask.size()) mask[bit / 64 + 1] |= bits >> (64 - bit % 64);
  };
  const size_t end = std::min<size_t>(first + count, greatest_ + 1);
  const auto up_to_end = [end](size_t at) { return end - at < 64 ? (uint64_t{1} << (end - at)) - 1 : UINT64_MAX; };
  if (is_range()) {
    for (size_t at = std::max<size_t>(first, least_); at < end; at += 64) set(to + at - first, up_to_end(at));
    return;
  }
  if (bitmap_ && count <= 64) {
    for (size_t at = first; at < end; at++) {
      if (contains(at)) set(to + at - first, 1);
    }
    return;
  }
  Mask spare;
  const Mask& words = bits(spare);
  for (size_t at = first; at < end; at += 64) {
    uint64_t found = words[at / 64] >> (at % 64);
    if (at % 64 != 0 && at / 64 + 1 < words.size()) found |= words[at / 64 + 1] << (64 - at % 64);
    set(to + at - first, found & up_to_end(at));
  }
}

void Tile::encode(Buffer& out) const {
  // A small commit's tiles mostly have one member. That is one short run, as the general case would find.
  if (size == 1) {
    out.put_varint(3);
    return out.put_varint(uint64_t{least_} * 2);
  }
  const Bitmap compact(bitmap_ ? cr::roaring_bitmap_copy(bitmap_->raw) : bitmap_of(bits_));
  cr::roaring_bitmap_run_optimize(compact.raw);
  const size_t bytes = cr::roaring_bitmap_portable_size_in_bytes(compact.raw);
  if (bytes <= kMaxSmallBitmapBytes) {
    const MemberRuns runs = is_range() ? MemberRuns{{least_, greatest_ + 1}} : runs_of(compact.raw);
    Buffer listed;
    uint32_t reached = 0;
    for (const auto& [first, end] : runs) {
      const bool is_long = end - first > 1;
      listed.put_varint(uint64_t{first - std::exchange(reached, end)} * 2 + (is_long ? 1 : 0));
      if (is_long) listed.put_varint(end - first - 2);
    }
    if (listed.size() < bytes) {
      out.put_varint(runs.size() * 2 + 1);
      return out.append(listed.bytes());
    }
  }
  out.put_varint(bytes * 2);
  cr::roaring_bitmap_portable_serialize(compact.raw, reinterpret_cast<char*>(out.extend(bytes)));
}

Tile::Pointer Tile::decode(ByteReader& in) {
  const uint64_t header = in.get_varint();
  if (header % 2 == 0) return decode_roaring(in.take(header / 2));
  check_stored(header > 1, "bitmap");
  auto bitmap = std::make_unique<Bitmap>(cr::roaring_bitmap_create());
  uint64_t reached = 0;
  for (uint64_t runs = header / 2; runs > 0; runs--) {
    const uint64_t gap = in.get_varint();
    const uint64_t first = reached + gap / 2;
    reached = first + (gap % 2 == 0 ? 1 : std::min<uint64_t>(in.get_varint(), kOrdinals) + 2);
    check_stored(reached <= kOrdinals, "bitmap");
    cr::roaring_bitmap_add_range_closed(bitmap->raw, static_cast<uint32_t>(first), static_cast<uint32_t>(reached - 1));
  }
  cr::roaring_bitmap_run_optimize(bitmap->raw);
  return tile_of_bitmap(std::move(bitmap));
}

Tile::Pointer Tile::decode_roaring(Bytes stored) {
  const std::string_view bytes = as_text(stored);
  cr::roaring_bitmap_t* raw = cr::roaring_bitmap_portable_deserialize_safe(bytes.data(), bytes.size());
  check_stored(raw != nullptr, "bitmap");
  auto bitmap = std::make_unique<Bitmap>(raw);
  check_stored(cr::roaring_bitmap_internal_validate(raw, nullptr) && !cr::roaring_bitmap_is_empty(raw) &&
                   cr::roaring_bitmap_maximum(raw) < kOrdinals,
               "bitmap");
  return tile_of_bitmap(std::move(bitmap));
}

}  // namespace coppice
