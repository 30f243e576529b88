#include "column/selection.h"

#include <numeric>

namespace coppice {

Mask operator&(Mask a, const Mask& b) {
  for (size_t i = 0; i < a.size(); i++) a[i] &= b[i];
  return a;
}

Mask operator-(Mask a, const Mask& b) {
  for (size_t i = 0; i < a.size(); i++) a[i] &= ~b[i];
  return a;
}

size_t count_set(const Mask& mask) {
  // Without -mpopcnt, std::popcount is a library call for each word. This form vectorises.
  uint64_t count = 0;
  for (uint64_t word : mask) {
    word -= (word >> 1) & 0x5555'5555'5555'5555;
    word = (word & 0x3333'3333'3333'3333) + ((word >> 2) & 0x3333'3333'3333'3333);
    word = (word + (word >> 4)) & 0x0f0f'0f0f'0f0f'0f0f;
    word += word >> 8;
    word += word >> 16;
    count += (word + (word >> 32)) & 0x7f;
  }
  return count;
}

std::vector<uint32_t> set_rows(const Mask& mask) {
  std::vector<uint32_t> rows(count_set(mask));
  uint32_t* next = rows.data();
  for (size_t i = 0; i < mask.size(); i++) {
    for (uint64_t word = mask[i]; word != 0; word &= word - 1) {
      *next++ = static_cast<uint32_t>(i * 64) + static_cast<uint32_t>(std::countr_zero(word));
    }
  }
  return rows;
}

std::vector<uint32_t> all_rows(size_t count) {
  std::vector<uint32_t> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

}  // namespace coppice
