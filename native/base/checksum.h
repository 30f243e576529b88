#pragma once

#include "base/buffer.h"

namespace coppice {

// CRC-32C. Node's zlib has only CRC-32, without vector instructions, and would take longer than reading the page.
uint32_t checksum(Bytes bytes);

}  // namespace coppice
