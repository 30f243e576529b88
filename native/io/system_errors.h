// What the operating system's error numbers mean to the engine.
#pragma once

#include <cerrno>
#include <string>
#include <system_error>

#include "base/error.h"

namespace coppice {

// The disk or the user's quota is full. Unlike other I/O errors, this leaves no doubt about what the disk holds, unless
// a sync reports it.
class NoSpace : public Error {
 public:
  explicit NoSpace(const std::string& cause)
      : Error(code::kIoError, cause + "; free some space on that disk and try again"), cause_bytes_(cause.size()) {}

  // The message without its advice.
  [[nodiscard]] std::string cause() const { return {what(), cause_bytes_}; }

 private:
  size_t cause_bytes_;
};

// The file system is mounted read-only, or the user has no permission.
class AccessDenied : public Error {
 public:
  explicit AccessDenied(const std::string& cause) : Error(code::kIoError, cause) {}
};

[[noreturn]] inline void throw_io_error(const char* action, const std::string& path, int number) {
  const std::string cause =
      std::string("cannot ") + action + " " + path + ": " + std::generic_category().message(number);
  if (number == ENOSPC || number == EDQUOT) throw NoSpace(cause);
  if (number == EROFS || number == EACCES || number == EPERM) throw AccessDenied(cause);
  throw Error(code::kIoError, cause);
}

// Whether the file system lacks the call, as opposed to having tried it and failed.
inline bool is_unsupported(int number) {
  // The first two are one number on Linux, and two on macOS.
  for (const int unsupported : {ENOTSUP, EOPNOTSUPP, EINVAL, ENOTTY, ENOSYS}) {
    if (number == unsupported) return true;
  }
  return false;
}

// Both calls return 0 or an error number, and so does this. It uses `fallback` only where the file system lacks
// `preferred`. After a real failure a second sync could report success for writes that the first has dropped.
template <class Preferred, class Fallback>
int sync_with_fallback(Preferred preferred, Fallback fallback) {
  const int number = preferred();
  return is_unsupported(number) ? fallback() : number;
}

}  // namespace coppice
