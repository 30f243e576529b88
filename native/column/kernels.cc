// The portable kernels, and the choice among the sets. The rows after the last whole word always run here.
#include "column/kernels.h"

#include <array>
#include <numeric>

#include "base/instruction_set.h"
#include "column/kernel_set.h"
#include "column/type.h"

namespace coppice {
namespace {

constexpr size_t kWordRows = 64;

bool is_set(const uint64_t* mask, size_t row) { return ((mask[row / kWordRows] >> (row % kWordRows)) & 1) != 0; }

template <class Keeps>
void select_rows(size_t first, size_t end, uint64_t* mask, Keeps keeps) {
  for (; first < end; first += kWordRows) {
    if (mask[first / kWordRows] == 0) continue;
    uint64_t kept = 0;
    for (size_t i = 0; i < std::min(kWordRows, end - first); i++) kept |= uint64_t{keeps(first + i)} << i;
    mask[first / kWordRows] &= kept;
  }
}

uint8_t* compress_rows(const uint8_t* in, size_t first, size_t end, size_t width, const uint64_t* mask, uint8_t* out) {
  with_integer_of(width, [&]<class T>(T) {
    for (size_t row = first; row < end; row++) {
      if (!is_set(mask, row)) continue;
      store(out, load<T>(in + row * sizeof(T)));
      out += sizeof(T);
    }
  });
  return out;
}

const KernelSet* choose_kernels() {
  if (instruction_set() == InstructionSet::kPortable) return nullptr;
  return instruction_set() == InstructionSet::kAvx512 ? avx512_kernels() : avx2_kernels();
}

const KernelSet* const kVector = choose_kernels();

// The rows that the vector set covers.
size_t vector_rows(size_t count) { return kVector == nullptr ? 0 : count / kWordRows * kWordRows; }

}  // namespace

void unpack(Packed in, size_t count, uint32_t base, uint32_t* out) {
  const size_t done = vector_rows(count);
  if (done > 0) kVector->unpack(in, done / kWordRows, base, out);
  for (size_t row = done; row < count; row++) out[row] = base + in[row];
}

void select_packed(Packed in, size_t count, uint32_t low, uint32_t high, uint64_t* mask) {
  const size_t done = vector_rows(count);
  if (done > 0) kVector->select_packed(in, done / kWordRows, low, high, mask);
  select_rows(done, count, mask, [&](size_t row) { return in[row] - low <= high - low; });
}

void select_plain(const uint8_t* in, size_t count, bool floats, int64_t low, int64_t high, uint64_t* mask) {
  const size_t done = vector_rows(count);
  if (done > 0) kVector->select_plain(in, done / kWordRows, floats, low, high, mask);
  select_rows(done, count, mask, [&](size_t row) {
    const uint8_t* value = in + row * sizeof(int64_t);
    const int64_t rank = floats ? rank_of(load<double>(value)) : load<int64_t>(value);
    return rank >= low && rank <= high;
  });
}

uint64_t sum_packed(Packed in, size_t count, const uint64_t* mask) {
  const size_t done = vector_rows(count);
  uint64_t sum = done > 0 ? kVector->sum_packed(in, done / kWordRows, mask) : 0;
  for (size_t row = done; row < count; row++) sum += is_set(mask, row) ? in[row] : 0;
  return sum;
}

double sum_doubles(const uint8_t* in, size_t count, const uint64_t* mask) {
  const size_t done = vector_rows(count);
  std::array<double, kSumLanes> lanes{};
  if (done > 0) kVector->sum_doubles(in, done / kWordRows, mask, lanes.data());
  for (size_t row = done; row < count; row++) {
    lanes[row % kSumLanes] += is_set(mask, row) ? load<double>(in + row * sizeof(double)) : 0.0;
  }
  return std::accumulate(lanes.begin(), lanes.end(), 0.0);
}

void compress(const uint8_t* in, size_t count, size_t width, const uint64_t* mask, uint8_t* out) {
  const size_t done = width > sizeof(int64_t) ? 0 : vector_rows(count);
  if (done > 0) out = kVector->compress(in, done / kWordRows, width, mask, out);
  compress_rows(in, done, count, width, mask, out);
}

const char* kernel_set_name() { return kVector == nullptr ? "portable" : kVector->name; }

}  // namespace coppice
