#pragma once

#include "index/run.h"

namespace coppice {

// Walks the entries of several runs as one, in run order. It pins a page of each run, so do not keep it for long.
class RunCursor {
 public:
  // Starts at the first entry whose key is not less than `from`. The runs outlive the cursor.
  RunCursor(BufferPool& pool, std::span<const RunPointer> runs, Key from, Access access);

  [[nodiscard]] bool done() const { return heap_.empty(); }
  // Keys and values are valid until next().
  [[nodiscard]] Key key() const { return heap_.front()->key; }
  [[nodiscard]] uint64_t number() const { return heap_.front()->number; }
  [[nodiscard]] std::string_view value() const { return heap_.front()->view.value(heap_.front()->entry); }
  void next();

 private:
  struct Position {
    const Run* run;
    size_t leaf;
    LeafView view;
    size_t entry = 0;
    Key key = {};
    uint64_t number = 0;
  };
  using Pointer = std::unique_ptr<Position>;

  static bool comes_later(const Pointer& a, const Pointer& b);
  // Reads the entry, moving on to the next leaf if need be. False at the end of the run.
  bool settle(Position& position);

  BufferPool& pool_;
  Access access_;
  std::vector<Pointer> heap_;
};

inline constexpr Key kLeastKey = {INT64_MIN, {}};

}  // namespace coppice
