// Short work is cheaper on the event loop than on another thread, but what is short shows only on the way.
// So a call is first tried inside a QuickAttempt, and starts again on a thread if NotQuick is thrown.
// Code under an attempt must change nothing until its last spend() or will_block().
#pragma once

#include <atomic>
#include <cstddef>
#include <utility>

namespace coppice {

struct NotQuick {};

class QuickAttempt {
 public:
  // One unit is about one value touched, so an attempt lasts some hundreds of microseconds at most.
  static constexpr size_t kBudget = size_t{1} << 16;

  QuickAttempt() { remaining_ = budget_.load(std::memory_order_relaxed); }
  ~QuickAttempt() { finish_here(); }
  QuickAttempt(const QuickAttempt&) = delete;
  QuickAttempt& operator=(const QuickAttempt&) = delete;

  static void spend(size_t units) {
    if (remaining_ == kUnlimited) return;
    if (units > remaining_) throw NotQuick();
    remaining_ -= units;
  }
  // Call before any disk access or wait.
  static void will_block() { spend(kBudget + 1); }
  // Call before the first change: from here on NotQuick is not thrown.
  static void finish_here() { remaining_ = kUnlimited; }
  // For tests, which make later attempts give up at each point in turn. It is at most kBudget.
  static void set_budget(size_t units) { budget_ = units; }

 private:
  static constexpr size_t kUnlimited = ~size_t{0};
  static inline std::atomic<size_t> budget_ = kBudget;
  static inline thread_local size_t remaining_ = kUnlimited;
};

}  // namespace coppice
