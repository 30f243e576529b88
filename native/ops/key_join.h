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
  void consume(size_t matches) { position_ += matches; }

 private:
  class Window;
  void fill_window();

  std::vector<Side> sides_;
  std::vector<Match> matches_;
  size_t position_ = 0;
  // Where the next window starts; nothing after the last.
  std::optional<OwnedKey> next_window_;
};

std::vector<RecordId> records_on_side(std::span<const KeyJoin::Match> matches, size_t side);

}  // namespace coppice
