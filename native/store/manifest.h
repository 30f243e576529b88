#pragma once

#include "io/directory.h"
#include "store/change.h"

namespace coppice {

// In the manifest of a repository that is still being created.
inline constexpr uint32_t kNoLogFile = 0;

// The last checkpoint. The repository is its content, plus the log from `first_log_file` on.
struct Manifest {
  std::string layout;
  uint32_t first_log_file = kNoLogFile;
  Change content;

  // Replaces the file atomically and durably.
  void write(Directory& directory) const;
  static Manifest read(const Directory& directory, BufferPool& pool);
};

}  // namespace coppice
