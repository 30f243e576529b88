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
  size_t count = 0;
  for (const uint64_t word : mask) count += count_bits(word);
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
