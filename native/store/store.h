#pragma once

#include <set>
#include <shared_mutex>

#include "index/sorted_map.h"
#include "io/log.h"
#include "store/generation.h"
#include "store/manifest.h"

namespace coppice {

struct StoreOptions {
  // For a new repository. When empty, a folder without one is refused.
  std::string layout_if_new;
  size_t buffer_pool_bytes = 0;
  size_t write_buffer_bytes = 0;
  SnapshotPolicy snapshots;
};

// What lies in the packs that a compaction is to replace.
struct OldPacks {
  // They are those before this one.
  uint32_t end = 0;
  Change content;
  // All the layout's notes of that moment, wherever they lie.
  Runs notes;
};

// The files of one moment. Together they are a whole repository.
struct FrozenFiles {
  FrozenFile manifest;
  std::map<uint32_t, FrozenFile> logs;
  std::map<uint32_t, FrozenFile> packs;
};

// An open repository: its row groups, key indexes and versions, and the catalog in which TypeScript keeps commits
// and refs. Safe to use from several threads. Readers never wait for a commit or a checkpoint.
class Store final : private LayoutHost {
 public:
  // Takes the lock and recovers.
  Store(std::shared_ptr<FileSystem> files, const std::string& path, const StoreOptions& options);

  [[nodiscard]] const std::string& layout_name() const { return layout_name_; }
  [[nodiscard]] size_t write_buffer_bytes() const { return write_buffer_bytes_; }
  [[nodiscard]] Layout& layout() { return *layout_; }
  [[nodiscard]] BufferPool& pool() { return pool_; }
  [[nodiscard]] Packs& packs() { return packs_; }
  [[nodiscard]] Directory& directory() { return directory_; }
  [[nodiscard]] std::shared_ptr<Generation> generation();
  // They stay readable for as long as they are held.
  [[nodiscard]] std::shared_ptr<const Runs> runs(MapId map);
  [[nodiscard]] VersionId new_version() { return next_number(&Counters::version); }
  [[nodiscard]] uint64_t notes_read() const { return notes_read_; }
  [[nodiscard]] bool takes_writes() const { return !fuse_.is_blown(); }
  [[nodiscard]] uint64_t log_sync_count() const { return log_->sync_count(); }

  // The space that is left on the disk once released pages are reclaimed, if the file system says.
  [[nodiscard]] std::optional<uint64_t> free_bytes();

  // Makes all three durable together, then visible. Callers keep writes to one key of a map from overlapping. After
  // NoSpace nothing has changed.
  void commit(Change change, const Notes& notes, const sorted_map::Entries& catalog);

  // No version shows an erased record, though bitmaps and chains still name it, and a compaction drops it.
  [[nodiscard]] RecordSet erased();
  [[nodiscard]] RecordSet without_erased(const RecordSet& records) { return records - erased(); }
  // One at a time, while no draft that may be committed is open. The catalog entries become durable with it.
  void erase(const RecordSet& records, const sorted_map::Entries& catalog);

  // It writes nothing, so it works on a disk that has failed.
  [[nodiscard]] FrozenFiles freeze_files();

  // Joins the small groups and runs that commits leave in the write buffer. Call it after each, off its caller's path.
  void tidy() noexcept;

  // What has come since the last checkpoint, as a share of the write buffer. At 1 a checkpoint is due.
  [[nodiscard]] double backlog() const { return in_write_buffers(backlog_bytes_); }
  // The part of that which is in the log, and so in memory.
  [[nodiscard]] double logged_backlog() const { return in_write_buffers(logged_bytes_); }
  // Moves the write buffer to packs and drops the log behind it. Commits pause only while the log changes file.
  void checkpoint();

  // The steps of a compaction. The first makes a checkpoint, and from then on nothing new points into the packs so far.
  [[nodiscard]] std::shared_ptr<const OldPacks> take_packs();
  // Makes a checkpoint in which `copy` stands for their content, starts a generation with it, and removes them. If the
  // checkpoint fails, the store goes on with the old packs and holds nothing of `copy`.
  void replace_packs(const OldPacks& old, const Change& copy);
  // Called in the end, whether or not they were replaced.
  void leave_packs(const OldPacks& old) noexcept;

  // Waits for commits and checkpoints under way, and releases the lock even if it throws.
  void close();

 private:
  [[nodiscard]] SnapshotPolicy snapshot_policy() const override { return snapshots_; }
  std::optional<std::string> read_note(std::string_view key) override;
  Notes list_notes(std::string_view prefix) override;
  std::optional<KeyedRecords> read_keys(RecordId first, RecordId end) override;
  std::vector<RecordId> find(TableId table, VersionId version, const RecordSet& records, const Keys& keys,
                             RowIndexes sorted) override;
  SegmentId new_segment() override { return next_number(&Counters::segment); }
  uint32_t segment_end(SegmentId segment) override;

  void create_if_absent(const std::string& layout);
  void recover();
  [[nodiscard]] double in_write_buffers(uint64_t bytes) const;
  // Runs `write`, which makes the log or the manifest point at the pages of `change`.
  template <class Write>
  void point_at(const Change& change, Write write);

  // A manifest whose pages have been written, and the backlog that it covers.
  struct Checkpoint {
    Manifest manifest;
    uint64_t backlog_bytes = 0;
    uint64_t logged_bytes = 0;
  };
  // These need maintenance_mutex_.
  Checkpoint prepare_checkpoint();
  void publish(const Checkpoint& checkpoint);
  void apply(const Change& change);
  void show_erased(RecordSet all);
  Change capture();
  void check_open() const;

  template <class T>
  T next_number(T Counters::*counter) {
    const std::lock_guard lock(state_mutex_);
    if (counters_.*counter == std::numeric_limits<T>::max()) {
      throw Error(code::kLimitExceeded, "the repository has used up its segment or version numbers");
    }
    return (counters_.*counter)++;
  }

  const size_t write_buffer_bytes_;
  const SnapshotPolicy snapshots_;
  WriteFuse fuse_;
  Directory directory_;
  std::unique_ptr<File> lock_;
  Packs packs_;
  BufferPool pool_;
  std::string layout_name_;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<Log> log_;
  std::atomic<uint64_t> backlog_bytes_ = 0;
  std::atomic<uint64_t> logged_bytes_ = 0;
  std::atomic<uint64_t> notes_read_ = 0;
  // No commit may point into an earlier pack. It rises only while commit_gate_ is held alone.
  std::atomic<uint32_t> first_open_pack_ = 0;
  // A compaction has replaced the earlier packs.
  std::atomic<uint32_t> replaced_before_ = 0;
  // The runs in earlier packs are being compacted, so a checkpoint leaves them as they are. Zero if none are.
  std::atomic<uint32_t> compacting_before_ = 0;

  // The locks, in the order in which they are taken.
  // Held to join or replace groups and runs.
  std::mutex maintenance_mutex_;
  // Held while waiting for commit_gate_ alone, so that a stream of commits cannot starve a checkpoint.
  std::mutex turnstile_;
  // Shared from a commit's log write until it is applied, so that whoever holds it alone sees exactly the log.
  std::shared_mutex commit_gate_;
  bool closed_ = false;
  std::mutex state_mutex_;
  Counters counters_;
  // It is replaced only while all the locks are held.
  std::shared_ptr<Generation> generation_ = std::make_shared<Generation>(0);
  // Those of the compaction that began last.
  std::weak_ptr<const OldPacks> compacting_;
  RecordSet erased_;
  // One past the last erased ordinal, which no row group may hold any more, and which must not be given out again.
  std::map<SegmentId, uint32_t> erased_ends_;
  // Since the last tidy().
  std::set<SegmentId> grown_segments_;
  std::set<TableId> grown_indexes_;
};

}  // namespace coppice
