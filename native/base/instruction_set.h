#pragma once

#include <cstdint>
#include <cstdlib>
#include <string_view>

namespace coppice {

enum class InstructionSet : uint8_t { kPortable, kAvx2, kAvx512 };

// The best that the processor has, or less if $COPPICE_KERNELS says "avx2" or "portable".
inline InstructionSet instruction_set() {
  static const InstructionSet kChosen = [] {
#ifdef __x86_64__
    const char* setting = std::getenv("COPPICE_KERNELS");  // NOLINT(concurrency-mt-unsafe): once, as the addon loads
    const std::string_view limit = setting == nullptr ? "" : setting;
    __builtin_cpu_init();
    if (limit != "portable" && limit != "avx2" && __builtin_cpu_supports("avx512f")) return InstructionSet::kAvx512;
    if (limit != "portable" && __builtin_cpu_supports("avx2")) return InstructionSet::kAvx2;
#endif
    return InstructionSet::kPortable;
  }();
  return kChosen;
}

}  // namespace coppice
