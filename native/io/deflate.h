// Pages of cold data, compressed with the zlib that Node carries.
#pragma once

#include <optional>

#include "base/buffer.h"

namespace coppice {

enum class Packing : uint8_t { kPlain, kDeflated };

// Nothing if it would save too little to be worth inflating.
std::optional<Buffer> deflate_page(Bytes page);
// Nothing unless `stored` inflates to exactly `size` bytes.
std::optional<Buffer> inflate_page(Bytes stored, size_t size);

}  // namespace coppice
