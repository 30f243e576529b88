#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "base/error.h"
#include "io/file_system.h"

namespace coppice {
namespace {

[[noreturn]] void fail(const char* action, const std::string& path, int number = errno) {
  throw_io_error(action, path, number);
}

template <class Call>
auto uninterrupted(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

// Returns 0 or the error number.
template <class Call>
int outcome_of(Call call) {
  return uninterrupted(call) < 0 ? errno : 0;
}

class PosixFile final : public File {
 public:
  PosixFile(std::string path, int flags)
      : path_(std::move(path)),
        is_read_only_((flags & O_ACCMODE) == O_RDONLY),
        descriptor_(uninterrupted([&] { return ::open(path_.c_str(), flags | O_CLOEXEC, 0666); })) {
    if (descriptor_ < 0) fail("open", path_);
  }
  ~PosixFile() override { ::close(descriptor_); }
  PosixFile(const PosixFile&) = delete;
  PosixFile& operator=(const PosixFile&) = delete;

  Buffer read(uint64_t offset, size_t size) override {
    Buffer buffer;
    uint8_t* to = buffer.extend(size);
    size_t done = 0;
    while (done < size) {
      const ssize_t got = uninterrupted(
          [&] { return ::pread(descriptor_, to + done, size - done, static_cast<off_t>(offset + done)); });
      if (got < 0) fail("read", path_);
      if (got == 0) break;
      done += static_cast<size_t>(got);
    }
    buffer.truncate(done);
    return buffer;
  }

#ifdef RWF_NOWAIT
  std::optional<Buffer> read_cached(uint64_t offset, size_t size) override {
    Buffer buffer;
    const iovec to{buffer.extend(size), size};
    if (::preadv2(descriptor_, &to, 1, static_cast<off_t>(offset), RWF_NOWAIT) != static_cast<ssize_t>(size)) {
      return std::nullopt;
    }
    return buffer;
  }
#endif

  void write(uint64_t offset, Bytes bytes) override {
    while (!bytes.empty()) {
      const ssize_t put =
          uninterrupted([&] { return ::pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset)); });
      if (put <= 0) fail("write", path_, put < 0 ? errno : ENOSPC);
      bytes = bytes.subspan(static_cast<size_t>(put));
      offset += static_cast<uint64_t>(put);
    }
  }

  void sync() override {
    if (const int number = flush(false); number != 0) fail("sync", path_, number);
  }

  // Some file systems cannot sync a directory. Nothing more can be done for the names there.
  void sync_as_directory() const {
    if (const int number = flush(true); number != 0 && !is_unsupported(number)) fail("sync", path_, number);
  }

  void truncate(uint64_t size) override {
    if (uninterrupted([&] { return ::ftruncate(descriptor_, static_cast<off_t>(size)); }) < 0) fail("truncate", path_);
  }

  void punch_hole([[maybe_unused]] uint64_t offset, [[maybe_unused]] uint64_t size) override {
#if defined(FALLOC_FL_PUNCH_HOLE)
    const int number = outcome_of([&] {
      return ::fallocate(descriptor_, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(offset),
                         static_cast<off_t>(size));
    });
#elif defined(F_PUNCHHOLE)
    // It takes only whole blocks.
    constexpr uint64_t kBlockBytes = 4096;
    const uint64_t start = (offset + kBlockBytes - 1) / kBlockBytes * kBlockBytes;
    const uint64_t end = (offset + size) / kBlockBytes * kBlockBytes;
    fpunchhole_t hole{};
    hole.fp_offset = static_cast<off_t>(start);
    hole.fp_length = static_cast<off_t>(end - start);
    const int number = start < end ? outcome_of([&] { return ::fcntl(descriptor_, F_PUNCHHOLE, &hole); }) : 0;
#else
    const int number = ENOTSUP;
#endif
    if (number != 0 && !is_unsupported(number)) fail("free space in", path_, number);
  }

  uint64_t size() override { return static_cast<uint64_t>(status().st_size); }

  uint64_t allocated_bytes() override {
    constexpr uint64_t kBytesPerBlock = 512;
    return static_cast<uint64_t>(status().st_blocks) * kBytesPerBlock;
  }

  void read_ahead([[maybe_unused]] uint64_t offset, [[maybe_unused]] size_t size) override {
#ifdef POSIX_FADV_WILLNEED
    ::posix_fadvise(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(size), POSIX_FADV_WILLNEED);
#endif
  }

  void expect_scattered_reads() override {
#ifdef POSIX_FADV_RANDOM
    ::posix_fadvise(descriptor_, 0, 0, POSIX_FADV_RANDOM);
#endif
  }

  void write_behind([[maybe_unused]] uint64_t offset, [[maybe_unused]] size_t size) override {
#ifdef SYNC_FILE_RANGE_WRITE
    // Without a wait flag it leaves any error for the next sync to report.
    ::sync_file_range(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(size), SYNC_FILE_RANGE_WRITE);
#endif
  }

  bool try_lock() override {
    const int number = outcome_of([&] { return ::flock(descriptor_, (is_read_only_ ? LOCK_SH : LOCK_EX) | LOCK_NB); });
    if (number == 0 || number == EWOULDBLOCK) return number == 0;
    if (number != ENOLCK && !is_unsupported(number)) fail("lock", path_, number);
    // Going on without the lock would let two processes write one log.
    throw Error(code::kIoError, "cannot lock " + path_ + ": " + std::generic_category().message(number) +
                                    "; keep the repository on a file system that supports flock");
  }

 private:
  [[nodiscard]] struct stat status() const {
    struct stat found {};
    if (::fstat(descriptor_, &found) < 0) fail("measure", path_);
    return found;
  }

  // Returns 0 or the error number. On macOS only F_FULLFSYNC flushes the drive's cache, and network shares lack it.
  [[nodiscard]] int flush([[maybe_unused]] bool with_metadata) const {
    const auto plain = [&] { return outcome_of([&] { return ::fsync(descriptor_); }); };
#ifdef F_FULLFSYNC
    return sync_with_fallback([&] { return outcome_of([&] { return ::fcntl(descriptor_, F_FULLFSYNC); }); }, plain);
#else
    if (with_metadata) return plain();
    return sync_with_fallback([&] { return outcome_of([&] { return ::fdatasync(descriptor_); }); }, plain);
#endif
  }

  std::string path_;
  bool is_read_only_;
  int descriptor_;
};

class PosixFileSystem final : public FileSystem {
 public:
  std::unique_ptr<File> open(const std::string& path, Open mode) override {
    if (mode == Open::kReadOnly) return std::make_unique<PosixFile>(path, O_RDONLY);
    const int create = mode == Open::kExisting ? 0 : O_CREAT;
    return std::make_unique<PosixFile>(path, O_RDWR | create | (mode == Open::kTruncated ? O_TRUNC : 0));
  }

  std::vector<std::string> list(const std::string& directory) override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(directory, error), end; !error && entry != end;
         entry.increment(error)) {
      names.push_back(entry->path().filename());
    }
    if (error && error != std::errc::no_such_file_or_directory) fail("list", directory, error.value());
    return names;
  }

  void make_directory(const std::string& path) override {
    std::filesystem::path made;
    for (const auto& part : std::filesystem::path(path)) {
      made /= part;
      if (::access(made.c_str(), F_OK) == 0) continue;
      if (::mkdir(made.c_str(), 0777) < 0 && errno != EEXIST) fail("create", made);
      sync_directory(made / "..");
    }
  }

  void check_write_access(const std::string& path) override {
    struct stat status {};
    if (::stat(path.c_str(), &status) < 0) fail("open", path);
    if ((status.st_mode & (S_IWUSR | S_IWGRP | S_IWOTH)) == 0) fail("write", path, EACCES);
    if (::faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) < 0) fail("write", path);
  }

  void sync_directory(const std::string& path) override { PosixFile(path, O_RDONLY | O_DIRECTORY).sync_as_directory(); }

  void rename(const std::string& from, const std::string& to) override {
    if (::rename(from.c_str(), to.c_str()) < 0) fail("rename", from);
  }

  void remove(const std::string& path) override {
    if (::unlink(path.c_str()) < 0 && errno != ENOENT) fail("remove", path);
  }

  std::optional<uint64_t> free_bytes(const std::string& directory) override {
    struct statvfs status {};
    // Some FUSE file systems give zeros.
    if (uninterrupted([&] { return ::statvfs(directory.c_str(), &status); }) < 0 || status.f_blocks == 0) {
      return std::nullopt;
    }
    // The superuser may also fill the reserved blocks.
    return uint64_t{::geteuid() == 0 ? status.f_bfree : status.f_bavail} * status.f_frsize;
  }
};

}  // namespace

std::shared_ptr<FileSystem> posix_file_system() { return std::make_shared<PosixFileSystem>(); }

}  // namespace coppice
