#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>

#include "io/frame_file.h"

namespace coppice {

// The write-ahead log, with group commit: records that arrive during a sync go out together as the next frame, with one
// write and one sync.
//
// Ownership: the Store owns the Log. The directory and the fuse must outlive it.
//
// Threads: many threads may call append() at once. The Store keeps freeze(), rotate() and close() from overlapping with
// any append.
//
// Failure: if the disk is full, the frame is cut off the file and the log stays usable. Any other failed write or sync
// blows the fuse, and every later append() throws.
class Log {
 public:
  // Takes a record, and the format version of its file.
  using Replay = std::function<void(Bytes, uint32_t)>;

  // Passes every record of log file `first_file` and of the later files to `replay`. It drops a torn last frame, and
  // throws CORRUPT for any other damage. It changes no file of an older format, and none in a read-only folder.
  Log(Directory& directory, WriteFuse& fuse, uint32_t first_file, const Replay& replay);

  static void create_file(Directory& directory, uint32_t number);
  // Throws CORRUPT unless the file is whole to its end.
  static void replay_frozen(const FrozenFile& file, const Replay& replay);

  // Whether the current file has an older format. Then rotate() must come before the next append().
  [[nodiscard]] bool is_outdated() const { return is_outdated_; }

  // Returns once the record is durable. After NoSpace the record is certainly not in the log, and later appends may
  // succeed. After any other failure the record may or may not be there.
  void append(Bytes record);

  // Snapshots of the log files, by number. Each ends at its last durable record, and reads as if it had been closed.
  [[nodiscard]] std::map<uint32_t, FrozenFile> freeze() const;
  // Starts a new file, unless the current one is empty and not outdated. Returns the number of the file that later
  // records go to.
  uint32_t rotate();
  // Seals and closes the current file. Only sync_count() may be called afterwards.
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

  void open_file(uint32_t number, FrameFile::Tail tail, const Replay& replay);

  Directory& directory_;
  WriteFuse& fuse_;
  std::unique_ptr<FrameFile> file_;
  uint32_t number_ = 0;
  std::atomic<bool> is_outdated_ = false;
  std::atomic<uint64_t> sync_count_ = 0;

  std::mutex mutex_;
  std::condition_variable frame_done_;
  // Null while no record waits.
  std::shared_ptr<Frame> waiting_;
  bool writing_ = false;
};

}  // namespace coppice
