// A run is an immutable sorted list of entries (key, stamp, number, value), by ascending key, then by descending stamp
// and number. In the key index, the number is a record id and the stamp says which versions have the record; see
// level.h. In the catalog, the number is a sequence number and there are no stamps.
#pragma once

#include <array>

#include "column/row_group.h"
#include "index/keys.h"
#include "io/buffer_pool.h"

namespace coppice {

using Stamp = uint32_t;
inline constexpr Stamp kLastStamp = UINT32_MAX;

// A part of a run: a row group of entries, and a Bloom filter of their keys.
struct Leaf {
  OwnedKey first;
  OwnedKey last;
  Stamp last_stamp = 0;
  uint32_t entries = 0;
  Block block;
  Block filter;

  // The columns of the row group are head, tail, the number's high and low halves, value and stamp. Apart, the halves
  // of record ids from several segments still pack into few bits.
  static constexpr std::array<ColumnTag, 6> kColumns = {{{1}, {2}, {3}, {4}, {5}, {6}}};
  static constexpr std::array<Type, 6> kColumnTypes = {
      {{Kind::kInt64}, {Kind::kBytes}, {Kind::kInt64}, {Kind::kInt64}, {Kind::kBytes}, {Kind::kInt64}}};

  // A key sets five bits in one word of the filter. Returns the word's index and the bits.
  static std::pair<size_t, uint64_t> filter_bits(Key key, size_t filter_words);
};

// A pinned leaf.
class LeafView {
 public:
  LeafView(BufferPool& pool, const Leaf& leaf, Access access) : LeafView(pool.pin(leaf.block, access)) {}

  [[nodiscard]] size_t size() const { return heads_.size(); }
  [[nodiscard]] Key key(size_t entry) const { return {heads_.int64(entry), tails_.string(entry)}; }
  // These two read a tail only if they must.
  [[nodiscard]] bool has_key(size_t entry, Key key) const {
    return heads_.int64(entry) == key.head && tails_.string(entry) == key.tail;
  }
  [[nodiscard]] bool precedes(size_t entry, Key key) const {
    const int64_t head = heads_.int64(entry);
    if (head != key.head) return head < key.head;
    return !key.tail.empty() && tails_.string(entry) < key.tail;
  }
  [[nodiscard]] uint64_t number(size_t entry) const {
    return static_cast<uint64_t>(highs_.int64(entry)) << 32 | static_cast<uint32_t>(lows_.int64(entry));
  }
  [[nodiscard]] std::string_view value(size_t entry) const;
  [[nodiscard]] Stamp stamp(size_t entry) const {
    if (!stamps_) open_stamps();
    return static_cast<Stamp>(stamps_->int64(entry));
  }
  // The first entry whose key is not less than `key`, or size().
  [[nodiscard]] size_t lower_bound(Key key) const;
  // From `entry` on, passes over those of `key` whose stamp is `least` or more.
  [[nodiscard]] size_t skip(size_t entry, Key key, Stamp least) const;

 private:
  explicit LeafView(Pin pin);
  void open_stamps() const;

  Pin pin_;
  Chunk heads_, tails_, highs_, lows_;
  // Most readers need at most one of these.
  mutable std::optional<Chunk> values_, stamps_;
};

class Run;
using RunPointer = std::shared_ptr<const Run>;
// Roughly oldest first. The order affects only speed.
using Runs = std::vector<RunPointer>;

// The list of a run's leaves. It is always in memory, while the leaves themselves may be in packs. A Run is immutable
// and shared by RunPointer, so any thread may read it. A reader must also hold the run's Generation, or a compaction
// may remove the packs under it.
class Run {
 public:
  // `leaves` is not empty. With `to_packs` they are in packs already, and their list is written there too.
  static RunPointer make(BufferPool& pool, std::vector<Leaf> leaves, bool to_packs);
  void encode(Buffer& out) const;
  static RunPointer decode(BufferPool& pool, ByteReader& in) { return read(pool, Block::decode(in)); }
  // Decodes `count` runs, whose lists it asks the disk for all at once.
  static Runs decode(BufferPool& pool, ByteReader& in, size_t count);

  [[nodiscard]] bool in_memory() const { return !stored_list_; }
  // Whether any of its blocks is in a pack before `pack`.
  [[nodiscard]] bool lies_before(uint32_t pack) const;
  [[nodiscard]] uint64_t size_bytes() const { return size_bytes_; }
  [[nodiscard]] uint64_t entries() const { return entries_; }
  [[nodiscard]] const std::vector<Leaf>& leaves() const { return leaves_; }
  // Visits the blocks that hold its leaves, their filters and their list.
  void for_each_block(const VisitBlock& visit) const;
  // The first leaf that ends at or after `key`. With `skipped`, the key's entries from that stamp up do not count.
  [[nodiscard]] size_t leaf_reaching(Key key, std::optional<Stamp> skipped = std::nullopt) const;

 private:
  explicit Run(std::vector<Leaf> leaves);
  static RunPointer read(BufferPool& pool, const Block& list);
  [[nodiscard]] Block encode_list() const;

  std::vector<Leaf> leaves_;
  std::optional<Block> stored_list_;
  uint64_t size_bytes_ = 0;
  uint64_t entries_ = 0;
};

}  // namespace coppice
