#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>

#include "io/frozen_file.h"

namespace coppice {

// The write-ahead log. Records that arrive during a sync go out together as the next frame, with one write and one
// sync. A frame is written only when the one before it is durable, so only the last can be torn.
class Log {
 public:
  // Hands every record of log file `first_file` and the later ones to `replay`, and removes the earlier files.
  // Drops a torn last frame; any other damage throws CORRUPT.
  Log(Directory& directory, WriteFuse& fuse, uint32_t first_file, const std::function<void(Bytes)>& replay);

  static void create_file(Directory& directory, uint32_t number);
  // Throws CORRUPT unless the file is whole to its end.
  static void replay_frozen(const FrozenFile& file, const std::function<void(Bytes)>& replay);

  // Returns once the record is durable. Safe from many threads. After NoSpace the record is certainly not there, and
  // later appends may succeed. After any other failure it may or may not be there.
  void append(Bytes record);

  // These three must not overlap with append().
  // By number, the files up to the last durable record, each as if it had been closed.
  [[nodiscard]] std::map<uint32_t, FrozenFile> freeze() const;
  // Starts a new file, unless this one is empty, and returns its number.
  uint32_t rotate();
  // No call but sync_count() may follow.
  void close();

  void remove_files_before(uint32_t number);
  [[nodiscard]] uint64_t sync_count() const { return sync_count_; }

 private:
  // The records that go out together, and what became of them.
  struct Frame {
    // Starts with room for the header.
    Buffer bytes;
    bool is_done = false;
    std::exception_ptr failure;
  };

  // Notes the file's length in its header, so that later damage to its end cannot pass for a torn write.
  void seal();
  // A copy-on-write file system needs space even to overwrite. The last file is valid without a seal.
  void seal_unless_full();
  void open_file(uint32_t number, bool is_last, const std::function<void(Bytes)>& replay);
  void write_frame(Buffer& frame);
  // It writes as many as the disk has room for.
  void write_zeros(uint64_t offset);

  Directory& directory_;
  WriteFuse& fuse_;
  std::unique_ptr<File> file_;
  uint32_t number_ = 0;
  uint64_t salt_ = 0;
  uint64_t end_ = 0;
  // The file is no longer than this.
  uint64_t zeroed_end_ = 0;
  uint64_t sealed_end_ = 0;
  std::atomic<uint64_t> sync_count_ = 0;

  std::mutex mutex_;
  std::condition_variable frame_done_;
  // Null while no record waits.
  std::shared_ptr<Frame> waiting_;
  bool writing_ = false;
};

}  // namespace coppice
