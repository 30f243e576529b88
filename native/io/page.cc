#include "io/page.h"

#include <vector>

#include "base/checksum.h"

namespace coppice {
namespace {

// Ties a sector's checksum to its page and to its place there. The factor is odd, so no two places share a mask.
uint32_t sector_mask(uint32_t page_checksum, size_t sector) {
  return page_checksum + static_cast<uint32_t>(sector) * 0x9e37'79b1;
}

EncodedPage encode_sectors(Bytes content) {
  std::vector<uint32_t> checksums((content.size() + kSectorBytes - 1) / kSectorBytes);
  const Bytes list(reinterpret_cast<const uint8_t*>(checksums.data()), checksums.size() * sizeof(uint32_t));
  EncodedPage page;
  page.stored.reserve(content.size() + list.size());
  for (size_t i = 0; i < checksums.size(); i++) {
    const Bytes rest = content.subspan(i * kSectorBytes);
    const Bytes sector = rest.first(std::min(rest.size(), kSectorBytes));
    page.stored.append(sector);
    page.stored.extend(sizeof(uint32_t));
    checksums[i] = checksum(sector);
  }
  page.location = {.size = static_cast<uint32_t>(page.stored.size()), .checksum = checksum(list), .has_sectors = true};
  for (size_t i = 0; i < checksums.size(); i++) {
    const size_t end = std::min((i + 1) * kStoredSectorBytes, page.stored.size());
    store(page.stored.data() + end - sizeof(uint32_t), checksums[i] ^ sector_mask(page.location.checksum, i));
  }
  return page;
}

}  // namespace

EncodedPage encode_page(Bytes content, Packing packing) {
  std::optional<Buffer> deflated = packing == Packing::kDeflated ? deflate_page(content) : std::nullopt;
  if (!deflated) return encode_sectors(content);
  const PageLocation location{.size = static_cast<uint32_t>(deflated->size()),
                              .checksum = checksum(deflated->bytes()),
                              .inflated_size = static_cast<uint32_t>(content.size())};
  return {std::move(*deflated), location};
}

std::optional<Buffer> decode_sectors(const PageLocation& page, size_t first_sector, Buffer stored) {
  size_t size = 0;
  Bytes rest = stored.bytes();
  for (size_t sector = first_sector; !rest.empty(); sector++) {
    if (rest.size() <= sizeof(uint32_t)) return std::nullopt;
    const Bytes content = rest.first(std::min(rest.size(), kStoredSectorBytes) - sizeof(uint32_t));
    const auto expected = load<uint32_t>(&rest[content.size()]) ^ sector_mask(page.checksum, sector);
    if (checksum(content) != expected) return std::nullopt;
    std::memmove(stored.data() + size, content.data(), content.size());
    size += content.size();
    rest = rest.subspan(content.size() + sizeof(uint32_t));
  }
  stored.truncate(size);
  return stored;
}

std::optional<Buffer> decode_page(const PageLocation& page, Buffer stored) {
  if (stored.size() != page.size) return std::nullopt;
  if (page.has_sectors) return decode_sectors(page, 0, std::move(stored));
  if (checksum(stored.bytes()) != page.checksum) return std::nullopt;
  if (page.inflated_size == 0) return stored;
  return inflate_page(stored.bytes(), page.inflated_size);
}

}  // namespace coppice
