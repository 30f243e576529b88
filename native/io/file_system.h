// The engine's only interface to the operating system's files. Tests replace it with a simulated disk. A full disk
// throws NoSpace, and any other failure throws IO_ERROR. Both name the path.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "io/system_errors.h"

namespace coppice {

// An open file, which the destructor closes. Several threads may call it at once. It stays usable after its name has
// been removed.
class File {
 public:
  virtual ~File() = default;

  // Returns fewer bytes than asked only at the end of the file.
  [[nodiscard]] virtual Buffer read(uint64_t offset, size_t size) = 0;
  // The same bytes, if the system has all of them in memory. It neither waits for the disk nor reports a failure.
  [[nodiscard]] virtual std::optional<Buffer> read_cached(uint64_t /*offset*/, size_t /*size*/) { return std::nullopt; }
  // After a failure any part of `bytes` may have been written.
  virtual void write(uint64_t offset, Bytes bytes) = 0;
  // After a failure nothing is known about the writes since the last sync.
  virtual void sync() = 0;
  virtual void truncate(uint64_t size) = 0;
  // Frees the disk space of a range whose bytes no longer matter. Does nothing where the file system has no holes.
  virtual void punch_hole(uint64_t offset, uint64_t size) = 0;
  [[nodiscard]] virtual uint64_t size() = 0;
  // The disk space that the file takes, which leaves out its holes.
  [[nodiscard]] virtual uint64_t allocated_bytes() = 0;
  // A hint that the range will be read soon.
  virtual void read_ahead(uint64_t offset, size_t size) = 0;
  // A hint that a read says nothing about the next, so the system should not guess.
  virtual void expect_scattered_reads() = 0;
  // A hint that the range will be synced later, so that the disk can start on it now.
  virtual void write_behind(uint64_t offset, size_t size) = 0;
  // False when another open file holds the lock. It lasts until this file closes or the process dies. Files that
  // are open read-only share the lock with each other.
  [[nodiscard]] virtual bool try_lock() = 0;
};

// Opens, lists, renames and removes files. Stores share it by shared_ptr, and several threads may call it at once. A
// new, renamed or removed name is durable only after sync_directory().
class FileSystem {
 public:
  enum class Open : uint8_t { kReadOnly, kExisting, kOrCreate, kTruncated };

  virtual ~FileSystem() = default;

  [[nodiscard]] virtual std::unique_ptr<File> open(const std::string& path, Open mode) = 0;
  // The names in a directory; none when it does not exist.
  [[nodiscard]] virtual std::vector<std::string> list(const std::string& directory) = 0;
  // Makes missing parents too, durably.
  virtual void make_directory(const std::string& path) = 0;
  // Throws AccessDenied if the file or directory may not be written. One that gives nobody that permission is refused
  // even to the superuser.
  virtual void check_write_access(const std::string& path) = 0;
  virtual void sync_directory(const std::string& path) = 0;
  virtual void rename(const std::string& from, const std::string& to) = 0;
  virtual void remove(const std::string& path) = 0;
  // The space that is left for files in a directory, or nothing if the file system does not say. It ignores quotas.
  [[nodiscard]] virtual std::optional<uint64_t> free_bytes(const std::string& directory) = 0;
};

std::shared_ptr<FileSystem> posix_file_system();

}  // namespace coppice
