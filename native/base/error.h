#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

namespace coppice {

// The names are those of src/errors.ts.
namespace code {
inline constexpr const char* kInvalidArgument = "INVALID_ARGUMENT";
inline constexpr const char* kInvalidArrow = "INVALID_ARROW";
inline constexpr const char* kWrongType = "WRONG_TYPE";
inline constexpr const char* kNullKey = "NULL_KEY";
inline constexpr const char* kNullValue = "NULL_VALUE";
inline constexpr const char* kOutOfRange = "OUT_OF_RANGE";
inline constexpr const char* kLimitExceeded = "LIMIT_EXCEEDED";
inline constexpr const char* kUnknownRepository = "UNKNOWN_REPOSITORY";
inline constexpr const char* kUnknownKey = "UNKNOWN_KEY";
inline constexpr const char* kDuplicateKey = "DUPLICATE_KEY";
inline constexpr const char* kSchemaMismatch = "SCHEMA_MISMATCH";
inline constexpr const char* kWriteConflict = "WRITE_CONFLICT";
inline constexpr const char* kClosed = "CLOSED";
inline constexpr const char* kRepositoryLocked = "REPOSITORY_LOCKED";
inline constexpr const char* kUnsupportedFormat = "UNSUPPORTED_FORMAT";
inline constexpr const char* kCorrupt = "CORRUPT";
inline constexpr const char* kIoError = "IO_ERROR";
inline constexpr const char* kInternal = "INTERNAL";
}  // namespace code

// Every failure is thrown as an Error and becomes a CoppiceError. Nothing in the addon aborts.
class Error : public std::runtime_error {
 public:
  Error(const char* code, const std::string& message, std::optional<uint64_t> row = std::nullopt)
      : std::runtime_error(message), code_(code), row_(row) {}

  [[nodiscard]] const char* code() const { return code_; }
  // The offending row's place in the input of one write.
  [[nodiscard]] std::optional<uint64_t> row() const { return row_; }

 private:
  const char* code_;
  std::optional<uint64_t> row_;
};

[[noreturn]] inline void throw_corrupt(const std::string& what) {
  throw Error(code::kCorrupt, what + "; restore the repository from a backup");
}

[[noreturn, gnu::cold, gnu::noinline]] inline void throw_malformed(const char* what) {
  throw_corrupt(std::string("the repository holds a malformed ") + what);
}

[[noreturn, gnu::cold, gnu::noinline]] inline void throw_misuse(const char* what) {
  throw Error(code::kInternal, std::string("the engine was called wrongly: ") + what);
}

// For cleaning up, where a failure costs only space, or where an earlier failure is the one to report.
template <class Work>
void ignoring_failure(Work work) noexcept {
  try {
    work();
  } catch (const std::exception&) {
    return;
  }
}

// For stored bytes that passed their checksum and still make no sense.
inline void check_stored(bool holds, const char* what) {
  if (!holds) throw_malformed(what);
}

// For what the TypeScript layer guarantees.
inline void check_contract(bool holds, const char* what) {
  if (!holds) throw_misuse(what);
}

}  // namespace coppice
