// Short work is cheaper on the event loop than on another thread, but a call's cost is not known in advance. So a call
// first runs on the event loop inside a QuickAttempt. If it exceeds a budget or would block, NotQuick is thrown, and
// the call starts again from the beginning on a job thread.
//
// Code that runs inside an attempt must therefore change nothing until after its last spend() or will_block().
#pragma once

#include <atomic>
#include <cstddef>
#include <utility>

namespace coppice {

struct NotQuick {};

// A scope guard on the stack. The attempt covers only the thread that made it, and attempts do not nest. Outside an
// attempt, spend() and will_block() do nothing.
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
  // Sets the budget of later attempts, to at most kBudget. Tests use it to make attempts give up at every point.
  static void set_budget(size_t units) { budget_ = units; }

  // While it lives, NotQuick is not thrown. It is for short work whose result a second attempt will find and keep.
  class Exemption {
   public:
    Exemption() : saved_(std::exchange(remaining_, kUnlimited)) {}
    ~Exemption() { remaining_ = saved_; }
    Exemption(const Exemption&) = delete;
    Exemption& operator=(const Exemption&) = delete;

   private:
    size_t saved_;
  };

 private:
  static constexpr size_t kUnlimited = ~size_t{0};
  static inline std::atomic<size_t> budget_ = kBudget;
  static inline thread_local size_t remaining_ = kUnlimited;
};

}  // namespace coppice
