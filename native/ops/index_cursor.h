#pragma once

#include "ops/view.h"

namespace coppice {

// Walks the live records of a secondary index, by ascending key and then by descending id. It pins a page of each run,
// so do not keep it for long. The slices and `live` outlive it.
class IndexCursor {
 public:
  // It covers the keys from `from` on, and before `to`. Of the key `from`, it takes only the records below `below`.
  IndexCursor(BufferPool& pool, std::span<const RunSlice> slices, const RecordSet& live, Key from,
              std::optional<OwnedKey> to, RecordId below = UINT64_MAX);

  [[nodiscard]] bool done() const { return heap_.empty(); }
  // Valid until next().
  [[nodiscard]] Key key() const { return heap_.front()->key; }
  [[nodiscard]] RecordId record() const { return heap_.front()->record; }
  void next();

 private:
  struct Position {
    const Run* run;
    size_t leaf;
    LeafView view;
    size_t entry;
    Key key = {};
    RecordId record = kNoRecord;
  };
  using Pointer = std::unique_ptr<Position>;

  static bool comes_later(const Pointer& a, const Pointer& b);
  // Moves on to the first live entry from `entry`, and returns false if the range has none.
  bool settle(Position& position) const;

  BufferPool& pool_;
  const RecordSet& live_;
  OwnedKey from_;
  std::optional<OwnedKey> to_;
  RecordId below_;
  std::vector<Pointer> heap_;
};

// Calls `visit(row, record)` for the live records that have keys[row], for each of `sorted`, until it returns false for
// that row. A record may come more than once.
void find_in_index(const View& view, size_t index, const Keys& keys, RowIndexes sorted,
                   const std::function<bool(uint32_t row, RecordId record)>& visit);

}  // namespace coppice
