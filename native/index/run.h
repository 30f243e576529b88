// A run is an immutable list of entries (key, number, value), by ascending key and then descending number.
// The key index keeps record ids as the numbers; the catalog keeps sequence numbers, and values.
#pragma once

#include <array>
#include <functional>

#include "column/row_group.h"
#include "index/keys.h"
#include "io/buffer_pool.h"

namespace coppice {

// A stretch of a run: a row group of entries, and a Bloom filter of their keys.
struct Leaf {
  OwnedKey first;
  OwnedKey last;
  uint32_t entries = 0;
  Block block;
  Block filter;

  // The columns of the row group are head, tail, the number's high and low halves, and value. Apart, the halves of
  // record ids from several segments still pack into few bits.
  static constexpr std::array<ColumnTag, 5> kColumns = {{{1}, {2}, {3}, {4}, {5}}};
  static constexpr std::array<Type, 5> kColumnTypes = {
      {{Kind::kInt64}, {Kind::kBytes}, {Kind::kInt64}, {Kind::kInt64}, {Kind::kBytes}}};

  // A key sets five bits in one word of the filter. Returns the word's index and the bits.
  static std::pair<size_t, uint64_t> filter_bits(Key key, size_t filter_words);
};

// A pinned leaf.
class LeafView {
 public:
  LeafView(BufferPool& pool, const Leaf& leaf, Access access) : LeafView(pool.pin(leaf.block, access)) {}

  [[nodiscard]] size_t size() const { return heads_.size(); }
  [[nodiscard]] Key key(size_t entry) const { return {heads_.int64(entry), tails_.string(entry)}; }
  [[nodiscard]] uint64_t number(size_t entry) const {
    return static_cast<uint64_t>(highs_.int64(entry)) << 32 | static_cast<uint32_t>(lows_.int64(entry));
  }
  [[nodiscard]] std::string_view value(size_t entry) const;
  // The first entry whose key is not less than `key`, or size().
  [[nodiscard]] size_t lower_bound(Key key) const;

 private:
  explicit LeafView(Pin pin);

  Pin pin_;
  Chunk heads_, tails_, highs_, lows_;
  // The key index has no values, and never opens them.
  mutable std::optional<Chunk> values_;
};

class Run;
using RunPointer = std::shared_ptr<const Run>;

class Run {
 public:
  // Gets the key's row and one of its entries. Returns whether it wants that key's further entries.
  using Visit = std::function<bool(uint32_t row, const LeafView& leaf, size_t entry)>;

  // `leaves` is not empty. With `to_packs` they are in packs already, and their list is written there too.
  static RunPointer make(BufferPool& pool, std::vector<Leaf> leaves, bool to_packs);
  void encode(Buffer& out) const;
  static RunPointer decode(BufferPool& pool, ByteReader& in);

  [[nodiscard]] bool in_memory() const { return !stored_list_; }
  // Whether any of it is in an earlier pack.
  [[nodiscard]] bool lies_before(uint32_t pack) const;
  [[nodiscard]] uint64_t size_bytes() const { return size_bytes_; }
  [[nodiscard]] const std::vector<Leaf>& leaves() const { return leaves_; }
  // The first leaf that ends at or after `key`.
  [[nodiscard]] size_t leaf_reaching(Key key) const;

  // Visits the entries for keys[row], for each of `rows`, which are in key order.
  void find(BufferPool& pool, const Keys& keys, RowIndexes rows, const Visit& visit) const;

 private:
  explicit Run(std::vector<Leaf> leaves);
  [[nodiscard]] Block encode_list() const;

  std::vector<Leaf> leaves_;
  std::optional<Block> stored_list_;
  uint64_t size_bytes_ = 0;
};

}  // namespace coppice
