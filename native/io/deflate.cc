#include "io/deflate.h"

#include <zlib.h>

#include "base/error.h"
#include "io/byte_planes.h"

namespace coppice {
namespace {

// No zlib stream starts with this byte. A page of format 1 is a bare stream.
constexpr uint8_t kPlanesTag = 1;

std::optional<Buffer> inflate_exactly(Bytes stream, size_t size) {
  // Deflate shrinks nothing by more than about a thousand times, so a greater size is not worth allocating.
  constexpr size_t kMostShrink = 1100;
  if (size / kMostShrink > stream.size()) return std::nullopt;
  uLongf inflated = size;
  Buffer bytes;
  const int status = uncompress(bytes.extend(size), &inflated, stream.data(), stream.size());
  if (status == Z_MEM_ERROR) throw std::bad_alloc();
  if (status != Z_OK || inflated != size) return std::nullopt;
  return bytes;
}

}  // namespace

std::optional<Buffer> deflate_page(Bytes page) {
  constexpr size_t kLeastSavedShare = 8;
  const Buffer planes = to_byte_planes(page);
  Buffer stored;
  stored.put(kPlanesTag);
  stored.put_varint(planes.size());
  const size_t header_bytes = stored.size();
  const size_t limit = page.size() - page.size() / kLeastSavedShare;
  if (limit <= header_bytes) return std::nullopt;
  uLongf size = limit - header_bytes;
  uint8_t* out = stored.extend(size);
  if (compress2(out, &size, planes.data(), planes.size(), Z_DEFAULT_COMPRESSION) != Z_OK) return std::nullopt;
  stored.truncate(header_bytes + size);
  return stored;
}

std::optional<Buffer> inflate_page(Bytes stored, size_t size) {
  if (stored.empty() || stored.front() != kPlanesTag) return inflate_exactly(stored, size);
  try {
    ByteReader in(stored.subspan(1), "page");
    const uint64_t planes_size = in.get_varint();
    const auto planes = inflate_exactly(in.rest(), planes_size);
    return planes ? std::optional(from_byte_planes(planes->bytes(), size)) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace coppice
