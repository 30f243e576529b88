#include "base/checksum.h"

#include <array>

#include "base/instruction_set.h"

#ifdef __x86_64__
#include <nmmintrin.h>
#endif

namespace coppice {
namespace {

constexpr uint32_t kPolynomial = 0x82f6'3b78;

constexpr uint32_t times_x(uint32_t state) { return (state >> 1) ^ ((state & 1) != 0 ? kPolynomial : 0); }

// Table k advances a byte by k + 1 bytes.
constexpr auto kTables = [] {
  std::array<std::array<uint32_t, 256>, sizeof(uint64_t)> tables{};
  for (uint32_t byte = 0; byte < 256; byte++) {
    uint32_t state = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; bit++) state = times_x(state);
      table[byte] = state;
    }
  }
  return tables;
}();

uint32_t advance_portably(uint32_t state, Bytes bytes) {
  for (; bytes.size() >= sizeof(uint64_t); bytes = bytes.subspan(sizeof(uint64_t))) {
    const uint64_t word = load<uint64_t>(bytes.data()) ^ std::exchange(state, 0);
    for (size_t i = 0; i < sizeof(word); i++) state ^= kTables[sizeof(word) - 1 - i][(word >> (8 * i)) & 0xff];
  }
  for (const uint8_t byte : bytes) state = kTables[0][(state ^ byte) & 0xff] ^ (state >> 8);
  return state;
}

#ifdef __x86_64__
constexpr size_t kLaneBytes = 8192;

// The state after kLaneBytes more zeros.
uint32_t skip_lane(uint32_t state) {
  static const uint32_t kFactor = advance_portably(0x8000'0000, std::array<uint8_t, kLaneBytes>{});
  uint32_t product = 0;
  for (uint32_t bit = 0x8000'0000; bit != 0; bit >>= 1, state = times_x(state))
    product ^= (kFactor & bit) != 0 ? state : 0;
  return product;
}

// The instruction takes three cycles, so three lanes run side by side.
__attribute__((target("sse4.2"))) uint32_t advance(uint32_t state, Bytes bytes) {
  for (; bytes.size() >= 3 * kLaneBytes; bytes = bytes.subspan(3 * kLaneBytes)) {
    std::array<uint64_t, 3> lanes = {state, 0, 0};
    for (size_t at = 0; at < kLaneBytes; at += sizeof(uint64_t)) {
      for (size_t i = 0; i < lanes.size(); i++)
        lanes[i] = _mm_crc32_u64(lanes[i], load<uint64_t>(&bytes[i * kLaneBytes + at]));
    }
    state = static_cast<uint32_t>(
        skip_lane(static_cast<uint32_t>(skip_lane(static_cast<uint32_t>(lanes[0])) ^ lanes[1])) ^ lanes[2]);
  }
  for (; bytes.size() >= sizeof(uint64_t); bytes = bytes.subspan(sizeof(uint64_t))) {
    state = static_cast<uint32_t>(_mm_crc32_u64(state, load<uint64_t>(bytes.data())));
  }
  for (const uint8_t byte : bytes) state = _mm_crc32_u8(state, byte);
  return state;
}
#endif

}  // namespace

uint32_t checksum(Bytes bytes) {
#ifdef __x86_64__
  if (instruction_set() != InstructionSet::kPortable) return ~advance(~uint32_t{0}, bytes);
#endif
  return ~advance_portably(~uint32_t{0}, bytes);
}

}  // namespace coppice
