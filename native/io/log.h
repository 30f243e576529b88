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
// Threads: many threads may call enqueue() and flush() at once. The Store calls freeze(), rotate() and close() only
// while no record is waiting or being written.
//
// Failure: if the disk is full, the frame is cut off the file and the log stays usable. Any other failed write or sync
// blows the fuse, and every later record fails.
class Log {
 public:
  // The records that go out together, and what became of them.
  struct Frame {
    // Starts with room for the header. It is freed once it has been written.
    Buffer bytes;
    // Whether one of its records builds on a record of the frame that is being written.
    bool needs_previous = false;
    // After NoSpace the records are certainly not in the log. After any other failure they may or may not be there.
    std::exception_ptr failure;
    // `failure` may be read once this is set.
    std::atomic<bool> is_done = false;
  };
  // A record's place in the log.
  using Ticket = std::shared_ptr<const Frame>;

  // Takes a record, and the format version of its file.
  using Replay = std::function<void(Bytes, uint32_t)>;

  // Passes every record of log file `first_file` and of the later files to `replay`. It drops a torn last frame, and
  // throws CORRUPT for any other damage. It changes no file of an older format, and none in a read-only folder.
  // `make_room` is called before a frame that did not fit is tried once more.
  Log(
      Directory& directory, WriteFuse& fuse, uint32_t first_file, const Replay& replay,
      std::function<void()> make_room = [] {});

  static void create_file(Directory& directory, uint32_t number);
  // Throws CORRUPT unless the file is whole to its end.
  static void replay_frozen(const FrozenFile& file, const Replay& replay);

  // Whether the current file has an older format. Then rotate() must come before the next enqueue().
  [[nodiscard]] bool is_outdated() const { return is_outdated_; }

  // Gives the record its place, and writes nothing. If `after` is not null, the record fails whenever that one does,
  // and this throws if that one has failed already.
  [[nodiscard]] Ticket enqueue(Bytes record, const Ticket& after);
  // Returns once the ticket's frame and all earlier ones are done.
  void flush(const Ticket& ticket);
  // Returns once the ticket's records are durable.
  void flush_or_throw(const Ticket& ticket);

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
  void write(Buffer& frame);
  void open_file(uint32_t number, FrameFile::Tail tail, const Replay& replay);

  Directory& directory_;
  WriteFuse& fuse_;
  std::function<void()> make_room_;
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
