#pragma once

#include "index/run_slice.h"

namespace coppice {

// Walks the entries of several runs as one, by ascending key; where they have no stamps, then by descending number. It
// pins a page of each run, so do not keep it for long.
class RunCursor {
 public:
  // Starts at the first entry whose key is not less than `from`. The runs outlive the cursor.
  RunCursor(BufferPool& pool, std::span<const RunSlice> slices, Key from, Access access);

  [[nodiscard]] bool done() const { return heap_.empty(); }
  // Keys and values are valid until next().
  [[nodiscard]] Key key() const { return heap_.front()->key; }
  [[nodiscard]] uint64_t number() const { return heap_.front()->number; }
  [[nodiscard]] std::string_view value() const { return heap_.front()->view.value(heap_.front()->entry); }
  [[nodiscard]] Stamp stamp() const { return heap_.front()->view.stamp(heap_.front()->entry); }
  // Which of the slices has the entry.
  [[nodiscard]] size_t source() const { return heap_.front()->source; }
  void next();

 private:
  struct Position {
    RunSlice slice;
    size_t source;
    size_t leaf;
    LeafView view;
    size_t entry = 0;
    Key key = {};
    uint64_t number = 0;
    // Set once the key's entries have come down to the slice's first stamp.
    std::optional<Stamp> oldest = std::nullopt;
  };
  using Pointer = std::unique_ptr<Position>;

  static bool comes_later(const Pointer& a, const Pointer& b);
  // These return false at the end of the run. The first reads the slice's next entry from `entry` on.
  bool settle(Position& position);
  // Passes over the key's entries whose stamp is `least` or more.
  bool skip(Position& position, Stamp least);
  bool turn_to(Position& position, size_t leaf);

  BufferPool& pool_;
  Access access_;
  std::vector<Pointer> heap_;
};

inline constexpr Key kLeastKey = {INT64_MIN, {}};

}  // namespace coppice
