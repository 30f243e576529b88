#pragma once

#include <atomic>

#include "base/error.h"

namespace coppice {

// Counts a layout's cuts. A checkout that began before a cut may look for notes and records that are removed after it,
// so it must start again. Safe to use from several threads.
class CutCount {
 public:
  void raise() { count_++; }
  [[nodiscard]] uint64_t now() const { return count_; }

  // Returns what `attempt` does, and calls it again if it throws after a cut. It is given the count at its start.
  template <class Attempt>
  [[nodiscard]] auto retry(const Attempt& attempt) const {
    while (true) {
      const uint64_t before = now();
      try {
        return attempt(before);
      } catch (const Error&) {
        if (now() == before) throw;
      }
    }
  }

 private:
  std::atomic<uint64_t> count_ = 0;
};

}  // namespace coppice
