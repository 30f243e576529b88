// Deflate finds no pattern in bit-packed numbers. So before a page is deflated, the numbers in its row groups are taken
// out, replaced by their differences where that helps, and laid out as planes: all first bytes, then all second bytes.
#pragma once

#include "base/buffer.h"

namespace coppice {

// Works for any bytes. Where a page does not hold row groups, nothing is taken out of it.
Buffer to_byte_planes(Bytes page);
// Throws CORRUPT unless `stored` gives a page of exactly `size` bytes.
Buffer from_byte_planes(Bytes stored, size_t size);

}  // namespace coppice
