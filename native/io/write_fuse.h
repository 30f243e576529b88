#pragma once

#include <mutex>
#include <string>

#include "io/system_errors.h"

namespace coppice {

// Makes a store read-only once the state of its files is unknown. That is the case after a failed sync, and after a log
// write that failed for another reason than a full disk. The fuse is then "blown", and check() throws until the
// repository is opened again and recovery reads what the disk really holds. Reads are not affected. The Store owns the
// fuse, and any thread may call it.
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

  // Throws if the fuse has blown. Otherwise runs `work`, and blows the fuse if that throws.
  template <class Work>
  void guard(Work work) {
    check();
    blow_on_failure(work);
  }

  // Like guard(), but a full disk does not blow the fuse: NoSpace is passed on. Use it for work that can be repeated or
  // undone.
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

  // Runs `work`, and blows the fuse if it throws. NoSpace becomes a plain IO_ERROR, because freeing space would not be
  // enough.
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
