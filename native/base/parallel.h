#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace coppice {

// Calls task(0) … task(count - 1), on all cores if `is_large`: starting a thread pays only for a millisecond of work.
// After a failure no further task starts, and that of the lowest task is thrown, as it would be on one thread.
template <class Task>
void for_each_in_parallel(size_t count, bool is_large, Task task) {
  static const size_t kCores = std::thread::hardware_concurrency();
  if (!is_large) {
    for (size_t i = 0; i < count; i++) task(i);
    return;
  }
  std::atomic<size_t> next = 0;
  std::mutex mutex;
  std::exception_ptr failure;
  size_t failed_task = count;
  const auto work = [&] {
    for (size_t i = next++; i < count; i = next++) {
      try {
        task(i);
      } catch (...) {
        next = count;
        const std::lock_guard lock(mutex);
        if (i < failed_task) failure = std::current_exception();
        failed_task = std::min(failed_task, i);
      }
    }
  };
  std::vector<std::thread> others;
  others.reserve(kCores);
  try {
    while (others.size() + 1 < std::min(kCores, count)) others.emplace_back(work);
  } catch (const std::system_error&) {
    // The threads that did start, and this one, do it all.
  }
  work();
  for (std::thread& other : others) other.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace coppice
