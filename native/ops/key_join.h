#pragma once

#include <array>

#include "ops/record_reader.h"

namespace coppice {

// Lines up the records of two or three sets by key, in key order. The tables have the same key.
//
// Only key columns are read. When the keys outgrow their memory it works through them in windows, each a pass that
// keeps the least keys not yet seen. For one thread at a time.
class KeyJoin {
 public:
  static constexpr size_t kMaxSides = 3;
  // A key's record on each side, or kNoRecord.
  using Match = std::array<RecordId, kMaxSides>;
  struct Side {
    View view;
    RecordSet records;
  };

  explicit KeyJoin(std::vector<Side> sides);

  [[nodiscard]] const View& view(size_t side) const { return sides_[side].view; }
  [[nodiscard]] const RecordSet& records(size_t side) const { return sides_[side].records; }
  // The next matches, whose rows take about kBatchBytes; none at the end. They stay the same until consume(), so a
  // quick attempt can give up and start again.
  [[nodiscard]] std::span<const Match> peek();
  // Reads the records of one side of the matches that peek() last gave, also after consume().
  [[nodiscard]] RecordReader reader(size_t side) const { return {view(side), spills_.at(side).get(), batch_}; }
  void consume(size_t matches) { position_ += matches; }

 private:
  class Window;
  void fill_window();
  [[nodiscard]] size_t end_of_batch(size_t first) const;
  void plan_spills();

  std::vector<Side> sides_;
  std::vector<Match> matches_;
  size_t position_ = 0;
  // If the window's rows outgrow the pool, its batches are fixed in advance, and a side may have a spill.
  bool is_planned_ = true;
  std::vector<size_t> batch_ends_;
  size_t batch_ = 0;
  std::array<std::shared_ptr<RecordSpill>, kMaxSides> spills_;
  // Where the next window starts; nothing after the last.
  std::optional<OwnedKey> next_window_;
};

std::vector<RecordId> records_on_side(std::span<const KeyJoin::Match> matches, size_t side);

}  // namespace coppice
