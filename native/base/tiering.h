#pragma once

#include <cstddef>
#include <cstdint>

namespace coppice {

// Of `count` immutable pieces, oldest first, the newest ones are due to be joined when together they outweigh the
// oldest of them `growth` times. That keeps O(log n) pieces and copies each item O(log n) times.
// Returns the first piece to join, or `count` when none is due.
template <class SizeOf>
size_t first_piece_to_join(size_t count, SizeOf size_of, uint64_t growth = 3) {
  size_t first = count;
  uint64_t newer = 0;
  for (size_t i = count; i-- > 0;) {
    if (newer > 0 && size_of(i) * growth <= newer) first = i;
    newer += size_of(i);
  }
  return first;
}

}  // namespace coppice
