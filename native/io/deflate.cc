#include "io/deflate.h"

#include <zlib.h>

namespace coppice {

std::optional<Buffer> deflate_page(Bytes page) {
  constexpr size_t kLeastSavedShare = 8;
  uLongf size = page.size() - page.size() / kLeastSavedShare;
  Buffer stored;
  uint8_t* out = stored.extend(size);
  if (compress2(out, &size, page.data(), page.size(), Z_DEFAULT_COMPRESSION) != Z_OK) return std::nullopt;
  stored.truncate(size);
  return stored;
}

std::optional<Buffer> inflate_page(Bytes stored, size_t size) {
  uLongf inflated = size;
  Buffer page;
  const int status = uncompress(page.extend(size), &inflated, stored.data(), stored.size());
  if (status == Z_MEM_ERROR) throw std::bad_alloc();
  if (status != Z_OK || inflated != size) return std::nullopt;
  return page;
}

}  // namespace coppice
