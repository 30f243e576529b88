#pragma once

#include <variant>

#include "index/level_join.h"
#include "store/liveness.h"

namespace coppice {

// A table's key index, a sorted map or a secondary index.
using IndexId = std::variant<TableId, MapId>;

// Writes indexes again, each as one run or as few levels as can be. A key index loses the versions and records that are
// dropped, and a secondary index those records. A map loses the entries that a later one has replaced or removed. For
// one thread at a time.
class IndexRebuild {
 public:
  // `old` has the pieces to rebuild, which must be all of an index's oldest. `liveness` is of the moment at which they
  // were listed, and must outlive this object.
  IndexRebuild(BufferPool& pool, const Liveness& liveness, Change old, Packing packing);
  IndexRebuild(const IndexRebuild&) = delete;
  IndexRebuild& operator=(const IndexRebuild&) = delete;
  ~IndexRebuild() = default;

  // Handles a bounded number of entries. Returns true once it is done.
  bool work_more();
  [[nodiscard]] const Change& old() const { return old_; }
  // It lacks an index of which nothing stays.
  [[nodiscard]] const Change& rebuilt() const { return rebuilt_; }

 private:
  struct MapCopy {
    RunCursor cursor;
    RunBuilder builder;
    std::optional<std::string> last_key;
    RecordId last_record = kNoRecord;
  };

  void start_join(const Levels& levels);
  void copy_key_index();
  void copy_map();

  BufferPool& pool_;
  const Liveness& liveness_;
  const Change old_;
  const Packing packing_;
  std::map<TableId, Levels>::const_iterator next_index_;
  // A key index with too many versions for one level is joined in parts, newest first. This many of its levels are
  // taken.
  size_t taken_levels_ = 0;
  // The versions on which its other parts build, ascending.
  std::vector<VersionId> other_bases_;
  std::optional<LevelJoin> index_copy_;
  std::map<MapId, Runs>::const_iterator next_map_;
  std::optional<MapCopy> map_copy_;
  Change rebuilt_;
};

}  // namespace coppice
