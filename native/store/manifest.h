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

// The MANIFEST of an open store. The Store owns it, and any thread may call it once it is loaded.
class ManifestFile {
 public:
  ManifestFile(Directory& directory, WriteFuse& fuse) : directory_(directory), fuse_(fuse) {}

  // Reads the file, and changes nothing. The result is valid until the next publish().
  const Manifest& load(BufferPool& pool);
  // The format version of the file, and so of the repository.
  [[nodiscard]] uint32_t version() const { return version_; }
  // Replaces a file of an older format with one of the same content, so that older releases refuse the repository.
  void upgrade();
  void publish(const Manifest& manifest);

 private:
  Directory& directory_;
  WriteFuse& fuse_;
  std::atomic<uint32_t> version_ = 0;
  std::mutex mutex_;
  Manifest published_;
};

}  // namespace coppice
