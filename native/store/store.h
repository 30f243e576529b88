#pragma once

#include <deque>
#include <set>
#include <shared_mutex>

#include "index/sorted_map.h"
#include "io/log.h"
#include "store/generation.h"
#include "store/manifest.h"

namespace coppice {

struct StoreOptions {
  // The layout of a new repository. If it is empty, a folder that holds no repository is refused.
  std::string layout_if_new;
  size_t buffer_pool_bytes = 0;
  size_t write_buffer_bytes = 0;
  SnapshotPolicy snapshots;
};

class Store;

// Marks a compaction as running until it is destroyed. It must not outlive its store.
class CompactionLock {
 public:
  CompactionLock(Store& store, uint32_t end) : store_(store), end_(end) {}
  ~CompactionLock();
  CompactionLock(const CompactionLock&) = delete;
  CompactionLock& operator=(const CompactionLock&) = delete;

  // The compaction may replace the packs that have a smaller number.
  [[nodiscard]] uint32_t end() const { return end_; }

 private:
  Store& store_;
  const uint32_t end_;
};

struct CompactionStart {
  std::unique_ptr<const CompactionLock> lock;
  // All that the store held at that moment, including what was still in memory.
  Change content;
};

// A consistent snapshot of a repository's files, for backup and verification.
struct FrozenFiles {
  FrozenFile manifest;
  std::map<uint32_t, FrozenFile> logs;
  std::map<uint32_t, FrozenFile> packs;
};

// An open repository: its row groups, key indexes and versions, and the catalog in which TypeScript keeps commits and
// refs.
//
// Ownership: a Store is held by shared_ptr, from the JavaScript handle and from every View, Draft and Compaction. It
// owns the folder's lock, the log, the packs and the buffer pool. Only one Store can have a folder open.
//
// Threads: any thread may call any method. Readers never wait for a commit or a checkpoint.
//
// Failure: after NoSpace the repository's content is unchanged, and the call may be repeated. After a failed sync, or a
// log write that failed for another reason, the store refuses all writes until the repository is opened again (see
// WriteFuse). Reads still work, and the commit that failed may or may not be there after reopening.
class Store final : private LayoutHost {
 public:
  // Locks the folder, creates the repository if the options allow it, and replays the log. Throws REPOSITORY_LOCKED if
  // the folder is open elsewhere, and CORRUPT if the manifest or the log is damaged. A repository of an older
  // format stays unchanged until the first write. One in a read-only folder can be read, and refuses writes.
  Store(std::shared_ptr<FileSystem> files, const std::string& path, const StoreOptions& options);

  [[nodiscard]] const std::string& layout_name() const { return layout_name_; }
  [[nodiscard]] size_t write_buffer_bytes() const { return write_buffer_bytes_; }
  [[nodiscard]] Layout& layout() { return *layout_; }
  [[nodiscard]] BufferPool& pool() { return pool_; }
  [[nodiscard]] Packs& packs() { return packs_; }
  [[nodiscard]] Directory& directory() { return directory_; }
  [[nodiscard]] std::shared_ptr<Generation> generation();
  // The current runs of a sorted map. They stay readable while the result is held, even after a compaction.
  [[nodiscard]] std::shared_ptr<const Runs> runs(MapId map);
  // Throws LIMIT_EXCEEDED once the numbers are used up.
  [[nodiscard]] VersionId new_version();
  [[nodiscard]] uint64_t notes_read() const { return notes_read_; }
  [[nodiscard]] bool takes_writes() const { return !fuse_.is_blown(); }
  [[nodiscard]] uint32_t format_version() const { return manifest_.version(); }
  [[nodiscard]] uint64_t log_sync_count() const { return log_->sync_count(); }

  // The space that is left on the disk once released pages are reclaimed, if the file system says.
  [[nodiscard]] std::optional<uint64_t> free_bytes();

  // The two steps of an upgrade to the current format. Each does nothing if it is done already, and throws if the
  // folder is read-only. A write takes the steps that it needs by itself.
  void upgrade_manifest();
  void upgrade_log();

  // Makes the change, the notes and the catalog entries durable in one log record, and then visible to readers.
  // Concurrent commits must not write the same key of a map.
  void commit(Change change, const Notes& notes, const sorted_map::Entries& catalog);
  // Like commit(), but returns once the record has its place in the log. The rows are then there for a draft to build
  // on, and the notes and catalog entries show once they are durable, which is by the end of the next sync_staged(). If
  // the commit fails, its rows stay as those of a forgotten version do. It fails whenever `after` does, which may be
  // null, and it may write the same keys as that commit.
  //
  // A change with pages in packs is committed at once, and gives null. May be called inside a QuickAttempt.
  [[nodiscard]] Log::Ticket stage(const Change& rows, const Notes& notes, const sorted_map::Entries& catalog,
                                  const Log::Ticket& after);
  // Returns once the ticket of every commit staged so far is done.
  void sync_staged();

  // The erased records. Bitmaps and chains still name them, but no version shows them, and a compaction drops them.
  [[nodiscard]] RecordSet erased();
  [[nodiscard]] RecordSet without_erased(const RecordSet& records) { return records - erased(); }
  // Erases the records, and writes the catalog entries in the same log record. No other erase may run meanwhile, and no
  // draft that will be committed may be open.
  void erase(const RecordSet& records, const sorted_map::Entries& catalog);

  // Takes a snapshot of the files. This writes nothing, so it also works after the disk has failed.
  [[nodiscard]] FrozenFiles freeze_files();

  // Joins the small row groups and runs that commits leave in the write buffer. Call it after each commit has been
  // acknowledged. It waits for several commits, and does nothing while a checkpoint is running.
  void tidy() noexcept;

  // The data committed since the last checkpoint, as a multiple of the write buffer's size. At 1 a checkpoint is due.
  [[nodiscard]] double backlog() const { return in_write_buffers(backlog_bytes_); }
  // The part of backlog() that is in the log, and so also in memory.
  [[nodiscard]] double logged_backlog() const { return in_write_buffers(logged_bytes_); }
  // Moves the write buffer to packs, updates the manifest, and removes the log files that the manifest covers. Commits
  // pause only while the log switches files. A failure loses nothing, because the log files are removed last.
  void checkpoint();

  // The next three methods are for a Compaction.
  //
  // Makes a checkpoint and starts a new pack. While the lock is held, checkpoints join nothing that lies in the earlier
  // packs.
  [[nodiscard]] CompactionStart start_compaction();
  // Begins a step. No commit points into these packs from now on, unless the compaction ends without replacing them.
  void close_packs(const CompactionLock& compaction, PackSet packs);
  // Ends a step. Makes a checkpoint of what `rewrite` returns for the store's content, starts a new generation, and
  // removes the closed packs. `rewrite` is called twice, the second time while commits wait. If the checkpoint fails,
  // the store goes on with its old content.
  void replace_closed_packs(const CompactionLock& compaction, const std::function<Change(Change)>& rewrite);

  // Waits for commits and checkpoints under way, and releases the lock even if it throws.
  void close();

 private:
  friend class CompactionLock;

  // The packs that no commit may point into.
  struct ClosedPacks {
    // Compactions have replaced the packs before `end`, apart from the `spared`.
    uint32_t end = 0;
    PackSet spared;
    // Those that the current step of a compaction is copying.
    PackSet in_step;

    [[nodiscard]] bool contains(uint32_t pack) const {
      return in_step.contains(pack) || (pack < end && !spared.contains(pack));
    }
  };

  // While it lives, no commit is under way, and the store holds all that the log does.
  class CommitPause {
   public:
    explicit CommitPause(Store& store);

   private:
    std::lock_guard<std::mutex> turnstile_;
    std::lock_guard<std::shared_mutex> gate_;
  };

  // A commit whose notes and catalog entries do not show yet.
  struct StagedCommit {
    Log::Ticket ticket;
    Change entries;
  };

  // The key, among the layout's notes, of the set of erased records.
  static constexpr std::string_view kErasedKey = "e";

  [[nodiscard]] SnapshotPolicy snapshot_policy() const override { return snapshots_; }
  std::optional<std::string> read_note(std::string_view key) override;
  Notes list_notes(std::string_view prefix) override;
  std::optional<KeyedRecords> read_keys(RecordId first, RecordId end) override;
  std::vector<RecordId> find(TableId table, VersionId version, const RecordSet& records, const Keys& keys,
                             RowIndexes sorted) override;
  IdStretch make_room(IdStretch own, size_t count) override;
  uint32_t segment_end(SegmentId segment) override;

  void create_if_absent(const std::string& layout);
  void recover();
  [[nodiscard]] double in_write_buffers(uint64_t bytes) const;
  // Runs `write`, which makes the log or the manifest point at the pages of `change`.
  void point_at(const Change& change, const std::function<void()>& write);
  void add_entries(Change& change, const Notes& notes, const sorted_map::Entries& catalog);
  void add_to_backlog(const Change& change, size_t record_bytes);
  [[nodiscard]] std::shared_lock<std::shared_mutex> pass_gate();
  // These two need commit_gate_. The first writes the staged commits, and the second shows those that are durable.
  void finish_staged();
  void show_staged();

  // A manifest whose pages have been written, and the backlog that it covers.
  struct Checkpoint {
    Manifest manifest;
    uint64_t backlog_bytes = 0;
    uint64_t logged_bytes = 0;
  };
  // These need maintenance_mutex_.
  Checkpoint prepare_checkpoint();
  void join_tiny_groups(Groups& listed);
  void publish(const Checkpoint& checkpoint);
  void apply(const Change& change);
  void show_erased(RecordSet all);
  Change capture();
  void check_open() const;
  void end_compaction(const CompactionLock& compaction) noexcept;
  [[nodiscard]] PackSet closed_packs_of(const Change& change);
  // Adds to `shared_from` the generations whose large values `change` now shares.
  void move_out_of_closed_packs(Change& change, std::vector<std::shared_ptr<Generation>>& shared_from);

  // Takes `count` numbers below `limit` from a counter, and returns the first. It needs state_mutex_.
  static uint64_t take_numbers(uint64_t& counter, uint64_t count, uint64_t limit, std::string_view what);

  const size_t write_buffer_bytes_;
  const SnapshotPolicy snapshots_;
  WriteFuse fuse_;
  Directory directory_;
  std::unique_ptr<File> lock_;
  ManifestFile manifest_{directory_, fuse_};
  Packs packs_;
  BufferPool pool_;
  std::string layout_name_;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<Log> log_;
  std::atomic<uint64_t> backlog_bytes_ = 0;
  std::atomic<uint64_t> logged_bytes_ = 0;
  std::atomic<uint64_t> notes_read_ = 0;
  // The runs in earlier packs are being compacted, so a checkpoint leaves them as they are. Zero if none are.
  std::atomic<uint32_t> compacting_before_ = 0;

  // The locks, in the order in which they are taken.
  // Held to join or replace groups and runs.
  std::mutex maintenance_mutex_;
  // Held while waiting for exclusive use of commit_gate_, so that a stream of commits cannot starve a checkpoint.
  std::mutex turnstile_;
  // A commit holds it shared from its log write until it is applied or staged. Only a CommitPause holds it exclusively.
  std::shared_mutex commit_gate_;
  bool closed_ = false;
  std::mutex staged_mutex_;
  std::deque<StagedCommit> staged_;
  std::mutex state_mutex_;
  Counters counters_;
  // It is replaced only while all the locks are held.
  std::shared_ptr<Generation> generation_ = std::make_shared<Generation>(0);
  // The lock of the running compaction, if there is one.
  const CompactionLock* compacting_ = nullptr;
  // It grows only while commit_gate_ is held exclusively.
  ClosedPacks closed_packs_;
  RecordSet erased_;
  // For each segment, one past its last erased ordinal. No row group may hold that record any more, but its id must not
  // be given out again.
  std::map<SegmentId, uint32_t> erased_ends_;
  // The segments, indexes and maps that have grown since the last tidy().
  std::set<SegmentId> grown_segments_;
  std::set<TableId> grown_indexes_;
  std::set<MapId> grown_maps_;
  uint64_t tidied_sequence_ = 0;
};

}  // namespace coppice
