#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "io/file_system.h"
#include "io/write_fuse.h"

namespace coppice {

// An open file, and the format version in its header.
struct VersionedFile {
  std::unique_ptr<File> file;
  uint32_t version = 0;
};

// A repository's folder: it names files, checks their headers, and creates them atomically. The Store owns it, and any
// thread may call it. A failed sync blows the fuse; any other failure leaves the Directory usable.
class Directory {
 public:
  // `fuse` must outlive the Directory.
  Directory(std::shared_ptr<FileSystem> files, std::string path, WriteFuse& fuse)
      : files_(std::move(files)), path_(std::move(path)), fuse_(fuse) {}

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string path_of(std::string_view name) const { return path_ + "/" + std::string(name); }
  [[nodiscard]] static std::string numbered_name(std::string_view prefix, uint32_t number);

  [[nodiscard]] std::vector<std::string> names() const { return files_->list(path_); }
  [[nodiscard]] bool has(std::string_view name) const;
  // The numbers of the files named by numbered_name, ascending.
  [[nodiscard]] std::vector<uint32_t> numbers(std::string_view prefix) const;

  // Makes the folder if need be and takes its lock, or throws REPOSITORY_LOCKED. If the repository may not be written,
  // the Directory becomes read-only and shares the lock with other readers. The result is then null without a lock
  // file.
  [[nodiscard]] std::unique_ptr<File> lock();
  [[nodiscard]] bool is_read_only() const { return !read_only_cause_.empty(); }
  // Throws IO_ERROR if the Directory is read-only.
  void check_writable() const;
  // Call it before writing to a pack or a log. It checks that the folder is writable, and runs the action of
  // set_before_writing(), which is set once, on opening.
  void prepare_to_write();
  void set_before_writing(std::function<void()> action) { before_writing_ = std::move(action); }
  void remove_temporary_files();
  // Checks the header: CORRUPT when the file is missing or damaged, UNSUPPORTED_FORMAT when it is newer.
  [[nodiscard]] std::unique_ptr<File> open(std::string_view name, std::string_view magic) const {
    return open_versioned(name, magic).file;
  }
  [[nodiscard]] VersionedFile open_versioned(std::string_view name, std::string_view magic) const;
  // Reads nothing of the file. Throws CORRUPT when it is missing.
  [[nodiscard]] std::unique_ptr<File> open_unchecked(std::string_view name) const;
  // Hints that the first `bytes` of a file will be read soon. It ignores any failure.
  void read_ahead(std::string_view name, size_t bytes) const noexcept;
  // Creates or replaces a file, durably. After a crash it is either whole or as it was before. After NoSpace it
  // is as it was before.
  void publish(std::string_view name, std::string_view magic, Bytes body);
  // A file without a name, for data that need not survive. A read-only Directory makes it in the system's temporary
  // folder.
  [[nodiscard]] std::unique_ptr<File> scratch();
  void remove(std::string_view name) { files_->remove(path_of(name)); }
  [[nodiscard]] std::optional<uint64_t> free_bytes() const { return files_->free_bytes(path_); }
  // Makes renames and removals durable.
  void sync();

 private:
  std::shared_ptr<FileSystem> files_;
  std::string path_;
  WriteFuse& fuse_;
  std::string read_only_cause_;
  std::function<void()> before_writing_;
  std::atomic<uint32_t> next_scratch_ = 0;
};

}  // namespace coppice
