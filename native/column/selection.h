#pragma once

#include <optional>
#include <vector>

#include "column/column.h"

namespace coppice {

// One bit for each row of a row group. Bits past the last row are clear.
using Mask = std::vector<uint64_t>;

inline size_t mask_words(size_t rows) { return (rows + 63) / 64; }
inline bool is_set(const Mask& mask, size_t row) { return ((mask[row / 64] >> (row % 64)) & 1) != 0; }
inline void set_bit(Mask& mask, size_t row) { mask[row / 64] |= uint64_t{1} << (row % 64); }
inline void keep_bit_if(Mask& mask, size_t row, bool keep) { mask[row / 64] &= ~(uint64_t{!keep} << (row % 64)); }
inline bool any_set(const Mask& mask) {
  return std::any_of(mask.begin(), mask.end(), [](uint64_t word) { return word != 0; });
}
// Without -mpopcnt, std::popcount is a library call. This form is inlined, and vectorises.
inline size_t count_bits(uint64_t word) {
  word -= (word >> 1) & 0x5555'5555'5555'5555;
  word = (word & 0x3333'3333'3333'3333) + ((word >> 2) & 0x3333'3333'3333'3333);
  word = (word + (word >> 4)) & 0x0f0f'0f0f'0f0f'0f0f;
  word += word >> 8;
  word += word >> 16;
  return (word + (word >> 32)) & 0x7f;
}
// Both of the same size.
Mask operator&(Mask a, const Mask& b);
Mask operator-(Mask a, const Mask& b);
size_t count_set(const Mask& mask);
std::vector<uint32_t> set_rows(const Mask& mask);

// A finished mask, with the forms of it that decoding needs. For one thread.
class Selection {
 public:
  explicit Selection(Mask mask) : mask_(std::move(mask)), count_(count_set(mask_)) {}

  [[nodiscard]] const Mask& mask() const { return mask_; }
  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] RowIndexes rows() const {
    if (!rows_) rows_ = set_rows(mask_);
    return *rows_;
  }

 private:
  Mask mask_;
  size_t count_;
  mutable std::optional<std::vector<uint32_t>> rows_;
};

// 0, 1, … count - 1.
std::vector<uint32_t> all_rows(size_t count);

}  // namespace coppice
