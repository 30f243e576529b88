// The inner loops of scans. Each has a portable, an AVX2 and an AVX-512 form that give identical results.
//
// A mask has one bit a row, in 64-bit words. Inputs and outputs lie in a Buffer, whose slack the kernels use.
#pragma once

#include "base/buffer.h"

namespace coppice {

// Unsigned numbers of `bits` bits each (0 to 32), end to end, lowest bit first.
struct Packed {
  const uint8_t* data = nullptr;
  unsigned bits = 0;

  [[nodiscard]] static size_t size_bytes(size_t count, unsigned bits) { return (count * bits + 7) / 8; }
  [[nodiscard]] uint32_t operator[](size_t index) const {
    const size_t bit = index * bits;
    return static_cast<uint32_t>((load<uint64_t>(data + bit / 8) >> (bit % 8)) & ((uint64_t{1} << bits) - 1));
  }
};

// Appends value_of(0) … value_of(count - 1), each of which fits in `bits`.
template <class ValueOf>
void pack(Buffer& out, size_t count, unsigned bits, ValueOf value_of) {
  uint8_t* to = out.extend(Packed::size_bytes(count, bits));
  if (bits == 0) return;
  if (bits == 32) {
    for (size_t i = 0; i < count; i++) store<uint32_t>(to + i * sizeof(uint32_t), value_of(i));
    return;
  }
  uint64_t pending = 0;
  unsigned filled = 0;
  for (size_t i = 0; i < count; i++) {
    pending |= uint64_t{value_of(i)} << filled;
    filled += bits;
    store(to, pending);
    to += filled / 8;
    pending >>= filled & ~7U;
    filled %= 8;
  }
}

// out[i] = base + in[i], wrapping.
void unpack(Packed in, size_t count, uint32_t base, uint32_t* out);
// Clears the mask where in[i] is not from `low` to `high`.
void select_packed(Packed in, size_t count, uint32_t low, uint32_t high, uint64_t* mask);
// The same for 64-bit values; with `floats`, for the ranks of doubles.
void select_plain(const uint8_t* in, size_t count, bool floats, int64_t low, int64_t high, uint64_t* mask);
uint64_t sum_packed(Packed in, size_t count, const uint64_t* mask);
double sum_doubles(const uint8_t* in, size_t count, const uint64_t* mask);
// Copies the values of `width` bytes whose mask bit is set.
void compress(const uint8_t* in, size_t count, size_t width, const uint64_t* mask, uint8_t* out);

// "avx512", "avx2" or "portable".
const char* kernel_set_name();

}  // namespace coppice
