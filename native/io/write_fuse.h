#pragma once

#include <mutex>
#include <string>

#include "base/error.h"

namespace coppice {

// After a failed sync or log write nobody knows what the disk holds, so the fuse blows and refuses all later
// writes. Opening the repository again finds out. Reads carry on.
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

  template <class Work>
  void blow_on_failure(Work work) {
    try {
      work();
    } catch (const std::exception& error) {
      const std::lock_guard lock(mutex_);
      if (cause_.empty()) cause_ = error.what();
      throw;
    }
  }

 private:
  mutable std::mutex mutex_;
  std::string cause_;
};

}  // namespace coppice
