#pragma once

#include "index/level_join.h"
#include "store/store.h"

namespace coppice {

// An estimate of the bytes in packs that no version needs, and the total size of the packs. A compaction may free less.
struct Waste {
  uint64_t unused_bytes = 0;
  uint64_t pack_bytes = 0;
};
Waste measure_waste(Store& store);

// Throws NoSpace if the disk seems too full for the copy that a compaction with these heads would make.
void check_room_to_compact(Store& store, std::span<const VersionId> heads);

// Copies what the stored versions need into new packs, and then removes the old packs. Commits, checkpoints and reads
// go on meanwhile.
//
// Ownership: the caller owns the Compaction, which keeps its Store alive. A store may have only one at a time.
//
// Threads: one thread at a time.
//
// Failure: after work_more() throws, the Compaction must be destroyed. Destroying an unfinished Compaction frees the
// pages that it wrote, and the store goes on with the old packs.
class Compaction {
 public:
  // Checks for room and makes a checkpoint. A row group is compressed if fewer than half of its rows are in the
  // `heads`.
  Compaction(std::shared_ptr<Store> store, std::span<const VersionId> heads);
  ~Compaction() { store_->leave_packs(*old_); }
  Compaction(const Compaction&) = delete;
  Compaction& operator=(const Compaction&) = delete;

  // Copies the next part. Returns true once the old packs have been replaced.
  bool work_more();

 private:
  struct MapCopy {
    RunCursor cursor;
    RunBuilder builder;
    std::optional<std::string> last_key;
  };

  void copy_groups();
  void copy_key_index();
  void copy_map();
  [[nodiscard]] Packing packing() const { return is_tiny_ ? Packing::kDeflated : Packing::kPlain; }

  std::shared_ptr<Store> store_;
  std::shared_ptr<const OldPacks> old_;
  RecordSet needed_;
  // Ascending.
  std::vector<VersionId> versions_;
  RecordSet at_heads_;
  // Whether the repository is so small that all of it is compressed.
  bool is_tiny_ = false;

  size_t next_group_ = 0;
  // The last row group that was read. It waits in memory, because the next group may be joined to it.
  GroupPointer unfinished_;
  std::map<TableId, Levels>::const_iterator next_index_;
  std::optional<LevelJoin> index_copy_;
  std::map<MapId, Runs>::const_iterator next_map_;
  std::optional<MapCopy> map_copy_;
  Change copied_;
};

}  // namespace coppice
