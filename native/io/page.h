// How a page's content is stored and checked. docs/internals/format.md gives the bytes.
#pragma once

#include "base/buffer.h"
#include "io/deflate.h"

namespace coppice {

// A page is stored in sectors, each with a checksum of its own, so that any of them can be read without the others.
inline constexpr size_t kSectorBytes = 512;
inline constexpr size_t kStoredSectorBytes = kSectorBytes + sizeof(uint32_t);

// The bytes [start, end).
struct ByteRange {
  size_t start = 0;
  size_t end = 0;

  [[nodiscard]] size_t size() const { return end - start; }
};

// A reference to a page. The reference carries the page's checksum, so a misplaced or lost write is detected too.
struct PageLocation {
  uint32_t pack = 0;
  uint32_t offset = 0;
  // As stored.
  uint32_t size = 0;
  uint32_t checksum = 0;
  // Zero unless the page is deflated.
  uint32_t inflated_size = 0;
  // A page without sectors is read and checked whole.
  bool has_sectors = false;

  [[nodiscard]] uint64_t end() const { return uint64_t{offset} + size; }
  [[nodiscard]] uint32_t content_size() const {
    if (!has_sectors) return inflated_size != 0 ? inflated_size : size;
    const size_t last = size % kStoredSectorBytes;
    return static_cast<uint32_t>(size / kStoredSectorBytes * kSectorBytes + last - std::min(last, sizeof(uint32_t)));
  }
  // Such a page would be cheaper to read if it were written again.
  [[nodiscard]] bool is_plain_format_1() const { return !has_sectors && inflated_size == 0; }
  // Where the sectors that hold a range of the content lie, from the start of the page.
  [[nodiscard]] ByteRange stored_range(ByteRange content) const {
    if (!has_sectors) return {0, size};
    const size_t end_sector = (content.end + kSectorBytes - 1) / kSectorBytes;
    return {content.start / kSectorBytes * kStoredSectorBytes, std::min<size_t>(end_sector * kStoredSectorBytes, size)};
  }
  bool operator==(const PageLocation&) const = default;
};

struct EncodedPage {
  Buffer stored;
  // Lacks the pack and the offset.
  PageLocation location;
};

// A page that does not gain from deflating gets sectors, whatever `packing` says.
EncodedPage encode_page(Bytes content, Packing packing);
// The content, or nothing if the page is damaged.
std::optional<Buffer> decode_page(const PageLocation& page, Buffer stored);
// Likewise for consecutive sectors of a page that has them.
std::optional<Buffer> decode_sectors(const PageLocation& page, size_t first_sector, Buffer stored);

}  // namespace coppice
