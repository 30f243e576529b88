// One instruction set's forms of the kernels in kernels.h. They take whole words of 64 rows.
#pragma once

#include "column/kernels.h"

namespace coppice {

// Doubles are summed in this many interleaved lanes by every set, so that all round the same way.
inline constexpr size_t kSumLanes = 16;

struct KernelSet {
  const char* name;
  void (*unpack)(Packed in, size_t words, uint32_t base, uint32_t* out);
  void (*select_packed)(Packed in, size_t words, uint32_t low, uint32_t high, uint64_t* mask);
  void (*select_plain)(const uint8_t* in, size_t words, bool floats, int64_t low, int64_t high, uint64_t* mask);
  uint64_t (*sum_packed)(Packed in, size_t words, const uint64_t* mask);
  void (*sum_doubles)(const uint8_t* in, size_t words, const uint64_t* mask, double* lanes);
  // Values of 4 or 8 bytes. Returns the end of the output.
  uint8_t* (*compress)(const uint8_t* in, size_t words, size_t width, const uint64_t* mask, uint8_t* out);
};

// Null on other architectures. See instruction_set() before using one.
const KernelSet* avx2_kernels();
const KernelSet* avx512_kernels();

}  // namespace coppice
