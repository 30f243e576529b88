#pragma once

#include <cstdint>

namespace coppice {

// In rows.
struct ChangeCounts {
  uint64_t added = 0;
  uint64_t modified = 0;
  uint64_t removed = 0;
};

}  // namespace coppice
