#pragma once

#include "io/frozen_file.h"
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
  static FrozenFile open(const Directory& directory);
  static Manifest read(const FrozenFile& file, BufferPool& pool);
};

}  // namespace coppice
