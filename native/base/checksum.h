#pragma once

#include <zlib.h>

#include "base/buffer.h"

namespace coppice {

// CRC-32, from the zlib inside Node.
inline uint32_t checksum(Bytes bytes) {
  // The call without data is what makes Node's zlib look for vector instructions.
  static const uLong kInitial = crc32(0, nullptr, 0);
  return static_cast<uint32_t>(bytes.empty() ? kInitial : crc32_z(kInitial, bytes.data(), bytes.size()));
}

}  // namespace coppice
