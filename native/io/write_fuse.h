#pragma once

#include <mutex>
#include <string>

#include "io/system_errors.h"

namespace coppice {

// After a failed sync, or a log write that failed for another reason than a full disk, nobody knows what the disk
// holds. So the fuse blows and refuses all later writes. Opening the repository again finds out. Reads carry on.
class WriteFuse {
 public:
  void check() const {
    const std::lock_guard lock(mutex_);
    if (!cause_.empty()) {
      throw Error(code::kIoError, "the repository takes no writes until it is opened again, after: " + cause_);
    }
  }

  [[nodiscard]] bool is_blown() const {
    const std::lock_guard lock(mutex_);
    return !cause_.empty();
  }

  template <class Work>
  void guard(Work work) {
    check();
    blow_on_failure(work);
  }

  // For work that can be repeated or undone if the disk is full. It throws NoSpace only if the fuse is whole.
  template <class Work>
  void guard_unless_full(Work work) {
    std::exception_ptr no_space;
    guard([&] {
      try {
        work();
      } catch (const NoSpace&) {
        no_space = std::current_exception();
      }
    });
    if (no_space) std::rethrow_exception(no_space);
  }

  // It never throws NoSpace, since freeing space would not be enough.
  template <class Work>
  void blow_on_failure(Work work) {
    try {
      work();
    } catch (const NoSpace& error) {
      blow(error.cause());
      throw Error(code::kIoError, error.cause());
    } catch (const std::exception& error) {
      blow(error.what());
      throw;
    }
  }

 private:
  void blow(const std::string& cause) {
    const std::lock_guard lock(mutex_);
    if (cause_.empty()) cause_ = cause;
  }

  mutable std::mutex mutex_;
  std::string cause_;
};

}  // namespace coppice
