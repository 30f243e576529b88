#pragma once

#include <memory>

#include "column/selection.h"

namespace coppice {

// An immutable set of ordinals below kOrdinals. It is never empty: an empty set is a null pointer.
//
// A dense one is plain bits, as far as its greatest member, and any other a Roaring bitmap. Roaring judges density
// over all 65,536 ordinals, so it would keep a small segment as a list, which is larger than its bits and far slower.
class Tile {
 public:
  using Pointer = std::shared_ptr<const Tile>;
  enum class Operation : uint8_t { kOr, kMinus, kXor };

  static constexpr unsigned kBits = 16;
  static constexpr size_t kOrdinals = size_t{1} << kBits;

  // Ascending.
  static Pointer of(std::span<const uint32_t> ordinals);
  static Pointer range(size_t first, size_t end);
  static Pointer combine(Operation operation, const Tile& a, const Tile& b);
  // The members of some of the tiles, less those of all of them if `without_common`.
  static Pointer in_some(std::span<const Tile* const> tiles, bool without_common);
  // What encode() wrote, and a portable Roaring bitmap.
  static Pointer decode(ByteReader& in);
  static Pointer decode_roaring(Bytes stored);
  // About the memory that all tiles of the process take.
  static size_t total_bytes();

  ~Tile();
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  [[nodiscard]] bool contains(size_t ordinal) const;
  // The least member that is `from` or greater, or else kOrdinals.
  [[nodiscard]] size_t next(size_t from) const;
  // Sets bits of `mask`, from bit `to` on, for the members among `count` ordinals from `first`.
  void copy_bits(size_t first, size_t count, size_t to, Mask& mask) const;
  void encode(Buffer& out) const;

  struct Bitmap;
  // Give one of the two.
  Tile(std::unique_ptr<Bitmap> bitmap, Mask bits, uint64_t members);

  const uint64_t size;

 private:
  [[nodiscard]] bool is_range() const { return greatest_ - least_ + 1 == size; }
  // Its own bits, or else `spare` filled with them.
  [[nodiscard]] const Mask& bits(Mask& spare) const;

  std::unique_ptr<Bitmap> bitmap_;
  Mask bits_;
  // With these, the many tiles that are one range are read without touching their bitmaps.
  uint32_t least_ = 0;
  uint32_t greatest_ = 0;
  size_t bytes_ = 0;
};

}  // namespace coppice
