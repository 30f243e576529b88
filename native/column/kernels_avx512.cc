#include "column/kernel_set.h"

#ifndef __x86_64__
const coppice::KernelSet* coppice::avx512_kernels() { return nullptr; }
#else

#include <immintrin.h>

// Per function rather than per file, so that no shared inline code is compiled with these instructions.
#define AVX512 __attribute__((target("avx512f,popcnt")))

namespace coppice {
namespace {

constexpr size_t kLanes = 16;
constexpr size_t kStepsPerWord = 64 / kLanes;
// The processor's own prefetcher stops at every 4 KiB, which leaves one thread well short of the memory's speed.
constexpr size_t kPrefetchBytes = 4096;

// Sixteen values take a whole number of bytes. Each lane joins the two 32-bit words that hold its value.
class Unpacker {
 public:
  AVX512 explicit Unpacker(Packed in) : data_(in.data), step_bytes_(in.bits * kLanes / 8) {
    const __m512i lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m512i first_bit = _mm512_mullo_epi32(lanes, _mm512_set1_epi32(static_cast<int>(in.bits)));
    low_word_ = _mm512_srli_epi32(first_bit, 5);
    high_word_ = _mm512_add_epi32(low_word_, _mm512_set1_epi32(1));
    low_shift_ = _mm512_and_si512(first_bit, _mm512_set1_epi32(31));
    high_shift_ = _mm512_sub_epi32(_mm512_set1_epi32(32), low_shift_);
    value_bits_ = _mm512_set1_epi32(static_cast<int>((uint64_t{1} << in.bits) - 1));
  }

  [[nodiscard]] AVX512 __m512i operator[](size_t step) const {
    __builtin_prefetch(data_ + step * step_bytes_ + kPrefetchBytes, 0, 2);
    const __m512i words = _mm512_loadu_si512(data_ + step * step_bytes_);
    const __m512i low = _mm512_srlv_epi32(_mm512_permutexvar_epi32(low_word_, words), low_shift_);
    const __m512i high = _mm512_sllv_epi32(_mm512_permutexvar_epi32(high_word_, words), high_shift_);
    return _mm512_and_si512(_mm512_or_si512(low, high), value_bits_);
  }

 private:
  const uint8_t* data_;
  size_t step_bytes_;
  __m512i low_word_, high_word_, low_shift_, high_shift_, value_bits_;
};

AVX512 void unpack(Packed in, size_t words, uint32_t base, uint32_t* out) {
  const Unpacker values(in);
  const __m512i bases = _mm512_set1_epi32(static_cast<int>(base));
  for (size_t step = 0; step < words * kStepsPerWord; step++) {
    _mm512_storeu_si512(out + step * kLanes, _mm512_add_epi32(values[step], bases));
  }
}

AVX512 void select_packed(Packed in, size_t words, uint32_t low, uint32_t high, uint64_t* mask) {
  const Unpacker values(in);
  const __m512i lows = _mm512_set1_epi32(static_cast<int>(low));
  const __m512i spans = _mm512_set1_epi32(static_cast<int>(high - low));
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    uint64_t kept = 0;
    for (size_t i = 0; i < kStepsPerWord; i++) {
      const __m512i above_low = _mm512_sub_epi32(values[word * kStepsPerWord + i], lows);
      kept |= uint64_t{_mm512_cmple_epu32_mask(above_low, spans)} << (i * kLanes);
    }
    mask[word] &= kept;
  }
}

AVX512 void select_plain(const uint8_t* in, size_t words, bool floats, int64_t low, int64_t high, uint64_t* mask) {
  const __m512i lows = _mm512_set1_epi64(low);
  const __m512i highs = _mm512_set1_epi64(high);
  const __m512i sign = _mm512_set1_epi64(INT64_MIN);
  const __mmask8 ranked = floats ? 0xff : 0;
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    uint64_t kept = 0;
    for (size_t i = 0; i < 8; i++) {
      __m512i ranks = _mm512_loadu_si512(in + (word * 8 + i) * sizeof(__m512i));
      ranks = _mm512_mask_sub_epi64(ranks, _mm512_mask_test_epi64_mask(ranked, ranks, sign), sign, ranks);
      kept |= uint64_t{_mm512_mask_cmple_epi64_mask(_mm512_cmpge_epi64_mask(ranks, lows), ranks, highs)} << (i * 8);
    }
    mask[word] &= kept;
  }
}

AVX512 uint64_t sum_packed(Packed in, size_t words, const uint64_t* mask) {
  const Unpacker values(in);
  const __m512i low_half = _mm512_set1_epi64(UINT32_MAX);
  __m512i sums = _mm512_setzero_si512();
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    for (size_t i = 0; i < kStepsPerWord; i++) {
      const auto rows = static_cast<__mmask16>(mask[word] >> (i * kLanes));
      const __m512i kept = _mm512_maskz_mov_epi32(rows, values[word * kStepsPerWord + i]);
      sums = _mm512_add_epi64(sums, _mm512_add_epi64(_mm512_and_si512(kept, low_half), _mm512_srli_epi64(kept, 32)));
    }
  }
  return static_cast<uint64_t>(_mm512_reduce_add_epi64(sums));
}

AVX512 void sum_doubles(const uint8_t* in, size_t words, const uint64_t* mask, double* lanes) {
  static_assert(kSumLanes == 16);
  __m512d even = _mm512_setzero_pd();
  __m512d odd = _mm512_setzero_pd();
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    for (size_t i = 0; i < 8; i += 2) {
      const uint8_t* from = in + (word * 8 + i) * sizeof(__m512d);
      const uint64_t rows = mask[word] >> (i * 8);
      even = _mm512_add_pd(even, _mm512_maskz_loadu_pd(static_cast<__mmask8>(rows), from));
      odd = _mm512_add_pd(odd, _mm512_maskz_loadu_pd(static_cast<__mmask8>(rows >> 8), from + sizeof(__m512d)));
    }
  }
  _mm512_storeu_pd(lanes, even);
  _mm512_storeu_pd(lanes + 8, odd);
}

AVX512 uint8_t* compress(const uint8_t* in, size_t words, size_t width, const uint64_t* mask, uint8_t* out) {
  const size_t lanes = sizeof(__m512i) / width;
  for (size_t word = 0; word < words; word++) {
    for (size_t row = 0; row < 64; row += lanes, in += sizeof(__m512i)) {
      const auto rows = static_cast<__mmask16>((mask[word] >> row) & ((1U << lanes) - 1));
      __builtin_prefetch(in + kPrefetchBytes, 0, 2);
      const __m512i values = _mm512_loadu_si512(in);
      _mm512_storeu_si512(out, width == sizeof(int32_t)
                                   ? _mm512_maskz_compress_epi32(rows, values)
                                   : _mm512_maskz_compress_epi64(static_cast<__mmask8>(rows), values));
      out += static_cast<size_t>(__builtin_popcount(rows)) * width;
    }
  }
  return out;
}

constexpr KernelSet kAvx512 = {"avx512", unpack, select_packed, select_plain, sum_packed, sum_doubles, compress};

}  // namespace

const KernelSet* avx512_kernels() { return &kAvx512; }

}  // namespace coppice
#endif
