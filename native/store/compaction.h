#pragma once

#include "index/level_join.h"
#include "store/store.h"

namespace coppice {

// About how many bytes of the store's packs no version needs, and how many they have. A compaction may not free all.
struct Waste {
  uint64_t unused_bytes = 0;
  uint64_t pack_bytes = 0;
};
Waste measure_waste(Store& store);

// Throws NoSpace if the disk seems too full for the copy that a compaction with these heads would make.
void check_room_to_compact(Store& store, std::span<const VersionId> heads);

// Copies what the stored versions need into new packs, and removes the old ones. Commits and checkpoints go on
// meanwhile. A store has one at a time; for one thread at a time. Dropping it unfinished changes nothing, and releases
// the pages that it wrote.
class Compaction {
 public:
  // Row groups that these versions mostly do without are cold.
  Compaction(std::shared_ptr<Store> store, std::span<const VersionId> heads);
  ~Compaction() { store_->leave_packs(*old_); }
  Compaction(const Compaction&) = delete;
  Compaction& operator=(const Compaction&) = delete;

  // Returns true once it is done.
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
  // So small a repository is compressed whole.
  bool is_tiny_ = false;

  size_t next_group_ = 0;
  // In memory, since the next group may join it.
  GroupPointer unfinished_;
  std::map<TableId, Levels>::const_iterator next_index_;
  std::optional<LevelJoin> index_copy_;
  std::map<MapId, Runs>::const_iterator next_map_;
  std::optional<MapCopy> map_copy_;
  Change copied_;
};

}  // namespace coppice
