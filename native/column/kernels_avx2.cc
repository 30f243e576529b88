#include "column/kernel_set.h"

#ifndef __x86_64__
const coppice::KernelSet* coppice::avx2_kernels() { return nullptr; }
#else

#include <immintrin.h>

#include <array>

// Per function rather than per file, so that no shared inline code is compiled with these instructions.
#define AVX2 __attribute__((target("avx2,popcnt")))

namespace coppice {
namespace {

constexpr size_t kLanes = 8;
constexpr size_t kStepsPerWord = 64 / kLanes;

AVX2 __m256i load_vector(const void* from) { return _mm256_loadu_si256(static_cast<const __m256i*>(from)); }
AVX2 void store_vector(void* to, __m256i value) { _mm256_storeu_si256(static_cast<__m256i*>(to), value); }

// Eight values take a whole number of bytes. Each lane joins the two 32-bit words that hold its value.
class Unpacker {
 public:
  AVX2 explicit Unpacker(Packed in) : data_(in.data), step_bytes_(in.bits) {
    const __m256i first_bit =
        _mm256_mullo_epi32(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), _mm256_set1_epi32(static_cast<int>(in.bits)));
    low_word_ = _mm256_srli_epi32(first_bit, 5);
    high_word_ = _mm256_add_epi32(low_word_, _mm256_set1_epi32(1));
    low_shift_ = _mm256_and_si256(first_bit, _mm256_set1_epi32(31));
    high_shift_ = _mm256_sub_epi32(_mm256_set1_epi32(32), low_shift_);
    value_bits_ = _mm256_set1_epi32(static_cast<int>((uint64_t{1} << in.bits) - 1));
  }

  [[nodiscard]] AVX2 __m256i operator[](size_t step) const {
    const __m256i words = load_vector(data_ + step * step_bytes_);
    const __m256i low = _mm256_srlv_epi32(_mm256_permutevar8x32_epi32(words, low_word_), low_shift_);
    const __m256i high = _mm256_sllv_epi32(_mm256_permutevar8x32_epi32(words, high_word_), high_shift_);
    return _mm256_and_si256(_mm256_or_si256(low, high), value_bits_);
  }

 private:
  const uint8_t* data_;
  size_t step_bytes_;
  __m256i low_word_, high_word_, low_shift_, high_shift_, value_bits_;
};

AVX2 void unpack(Packed in, size_t words, uint32_t base, uint32_t* out) {
  const Unpacker values(in);
  const __m256i bases = _mm256_set1_epi32(static_cast<int>(base));
  for (size_t step = 0; step < words * kStepsPerWord; step++) {
    store_vector(out + step * kLanes, _mm256_add_epi32(values[step], bases));
  }
}

AVX2 void select_packed(Packed in, size_t words, uint32_t low, uint32_t high, uint64_t* mask) {
  const Unpacker values(in);
  const __m256i lows = _mm256_set1_epi32(static_cast<int>(low));
  const __m256i spans = _mm256_set1_epi32(static_cast<int>(high - low));
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    uint64_t kept = 0;
    for (size_t i = 0; i < kStepsPerWord; i++) {
      const __m256i above_low = _mm256_sub_epi32(values[word * kStepsPerWord + i], lows);
      const __m256i inside = _mm256_cmpeq_epi32(_mm256_min_epu32(above_low, spans), above_low);
      kept |= static_cast<uint64_t>(_mm256_movemask_ps(_mm256_castsi256_ps(inside))) << (i * kLanes);
    }
    mask[word] &= kept;
  }
}

AVX2 void select_plain(const uint8_t* in, size_t words, bool floats, int64_t low, int64_t high, uint64_t* mask) {
  const __m256i lows = _mm256_set1_epi64x(low);
  const __m256i highs = _mm256_set1_epi64x(high);
  const __m256i sign = _mm256_set1_epi64x(INT64_MIN);
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    uint64_t dropped = 0;
    for (size_t i = 0; i < 16; i++) {
      __m256i ranks = load_vector(in + (word * 16 + i) * sizeof(__m256i));
      if (floats) {
        const __m256i negative = _mm256_cmpgt_epi64(_mm256_setzero_si256(), ranks);
        ranks = _mm256_blendv_epi8(ranks, _mm256_sub_epi64(sign, ranks), negative);
      }
      const __m256i outside = _mm256_or_si256(_mm256_cmpgt_epi64(lows, ranks), _mm256_cmpgt_epi64(ranks, highs));
      dropped |= static_cast<uint64_t>(_mm256_movemask_pd(_mm256_castsi256_pd(outside))) << (i * 4);
    }
    mask[word] &= ~dropped;
  }
}

AVX2 uint64_t sum_packed(Packed in, size_t words, const uint64_t* mask) {
  const Unpacker values(in);
  const __m256i lane_bits = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
  const __m256i low_half = _mm256_set1_epi64x(UINT32_MAX);
  __m256i sums = _mm256_setzero_si256();
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
    for (size_t i = 0; i < kStepsPerWord; i++) {
      const __m256i rows = _mm256_and_si256(_mm256_set1_epi32(static_cast<int>(mask[word] >> (i * kLanes))), lane_bits);
      const __m256i kept = _mm256_and_si256(_mm256_cmpeq_epi32(rows, lane_bits), values[word * kStepsPerWord + i]);
      sums = _mm256_add_epi64(sums, _mm256_add_epi64(_mm256_and_si256(kept, low_half), _mm256_srli_epi64(kept, 32)));
    }
  }
  std::array<uint64_t, 4> parts{};
  store_vector(parts.data(), sums);
  return parts[0] + parts[1] + parts[2] + parts[3];
}

AVX2 void sum_doubles(const uint8_t* in, size_t words, const uint64_t* mask, double* lanes) {
  constexpr size_t kVectors = kSumLanes / 4;
  const __m256i lane_bits = _mm256_setr_epi64x(1, 2, 4, 8);
  __m256d sums[kVectors] = {};  // NOLINT(modernize-avoid-c-arrays): std::array drops the vector's alignment
  for (size_t word = 0; word < words; word++) {
    if (mask[word] == 0) continue;
#pragma GCC unroll 16
    for (size_t i = 0; i < 16; i++) {
      const __m256i rows = _mm256_and_si256(_mm256_set1_epi64x(static_cast<int64_t>(mask[word] >> (i * 4))), lane_bits);
      const __m256i values = load_vector(in + (word * 16 + i) * sizeof(__m256i));
      const __m256i kept = _mm256_and_si256(_mm256_cmpeq_epi64(rows, lane_bits), values);
      sums[i % kVectors] = _mm256_add_pd(sums[i % kVectors], _mm256_castsi256_pd(kept));
    }
  }
  for (size_t i = 0; i < kVectors; i++) _mm256_storeu_pd(lanes + i * 4, sums[i]);
}

// For each choice of eight lanes, a byte with the index of each chosen one.
constexpr auto kChosenLanes = [] {
  std::array<uint64_t, 256> table{};
  for (unsigned choice = 0; choice < table.size(); choice++) {
    for (unsigned lane = kLanes; lane-- > 0;) {
      if (((choice >> lane) & 1) != 0) table[choice] = table[choice] << 8 | lane;
    }
  }
  return table;
}();

AVX2 uint8_t* compress(const uint8_t* in, size_t words, size_t width, const uint64_t* mask, uint8_t* out) {
  // A 64-bit value is two lanes.
  constexpr std::array<uint8_t, 16> kDoubled = {0x00, 0x03, 0x0c, 0x0f, 0x30, 0x33, 0x3c, 0x3f,
                                                0xc0, 0xc3, 0xcc, 0xcf, 0xf0, 0xf3, 0xfc, 0xff};
  const size_t step_rows = sizeof(__m256i) / width;
  for (size_t word = 0; word < words; word++) {
    for (size_t row = 0; row < 64; row += step_rows, in += sizeof(__m256i)) {
      const uint64_t rows = mask[word] >> row;
      const uint8_t choice = width == sizeof(int32_t) ? static_cast<uint8_t>(rows) : kDoubled[rows & 0xf];
      const __m256i order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(static_cast<int64_t>(kChosenLanes[choice])));
      store_vector(out, _mm256_permutevar8x32_epi32(load_vector(in), order));
      out += static_cast<size_t>(__builtin_popcount(choice)) * sizeof(int32_t);
    }
  }
  return out;
}

constexpr KernelSet kAvx2 = {"avx2", unpack, select_packed, select_plain, sum_packed, sum_doubles, compress};

}  // namespace

const KernelSet* avx2_kernels() { return &kAvx2; }

}  // namespace coppice
#endif
