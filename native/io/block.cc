#include "io/block.h"

#include <limits>

#include "base/error.h"

namespace coppice {
namespace {

enum Placement : uint8_t { kInline = 0, kInWholePage = 1, kInSectors = 2 };

}  // namespace

Block Block::of(Buffer bytes) {
  if (bytes.size() > std::numeric_limits<int32_t>::max()) throw Error(code::kLimitExceeded, "a block is over 2 GiB");
  const auto size = static_cast<uint32_t>(bytes.size());
  return {.memory = std::make_shared<const Buffer>(std::move(bytes)), .page = {}, .offset = 0, .size = size};
}

void Block::encode(Buffer& out) const {
  if (in_memory()) {
    out.put(kInline);
    out.put_sized(memory->bytes().subspan(offset, size));
    return;
  }
  out.put(page.has_sectors ? kInSectors : kInWholePage);
  for (const uint32_t field : {page.pack, page.offset, page.size, page.checksum}) out.put(field);
  if (!page.has_sectors) out.put(page.inflated_size);
  out.put(offset);
  out.put(size);
}

Block Block::decode(ByteReader& in) {
  const auto placement = in.get<uint8_t>();
  if (placement == kInline) return of(Buffer(in.get_sized()));
  Block block;
  PageLocation& page = block.page;
  page.has_sectors = placement == kInSectors;
  for (uint32_t* field : {&page.pack, &page.offset, &page.size, &page.checksum}) *field = in.get<uint32_t>();
  if (!page.has_sectors) page.inflated_size = in.get<uint32_t>();
  block.offset = in.get<uint32_t>();
  block.size = in.get<uint32_t>();
  check_stored(placement <= kInSectors && uint64_t{block.offset} + block.size <= page.content_size(),
               "block reference");
  return block;
}

}  // namespace coppice
