#pragma once

#include "ops/field_flags.h"
#include "ops/key_join.h"

namespace coppice {

enum MergeSide : uint8_t { kBase, kOurs, kTheirs };

// Compares, field by field, rows whose record both sides of a merge have changed.
class ThreeWay {
 public:
  enum class Outcome : uint8_t { kOurs, kTheirs, kCombined };

  // Each match has the key's record in the base, in ours and in theirs: three different ones, of which one may be
  // missing.
  ThreeWay(const KeyJoin& views, std::vector<KeyJoin::Match> matches, bool by_row);

  [[nodiscard]] const std::vector<KeyJoin::Match>& matches() const { return matches_; }
  [[nodiscard]] size_t conflict_count() const;
  // A batch of (kind, key, fields, base, ours, theirs), with a row for each conflict.
  [[nodiscard]] ArrowOutput describe_conflicts() const;

  struct Result {
    std::vector<Outcome> outcomes;
    // A row for each kCombined outcome.
    Batch combined;
  };
  // Conflicts go to theirs if `theirs_wins`, else to ours.
  [[nodiscard]] Result resolve(bool theirs_wins) const;

 private:
  [[nodiscard]] bool has(size_t row, MergeSide side) const { return matches_[row][side] != kNoRecord; }
  // Where both sides changed a row, disputes every field in which they differ.
  void dispute_whole_rows();

  const KeyJoin& views_;
  const Table& table_;
  std::vector<KeyJoin::Match> matches_;
  Batch ours_;
  Batch theirs_;
  // Where ours and theirs hold different values.
  FieldFlags split_;
  // Of those, where only theirs left the base, and where both did.
  FieldFlags theirs_only_;
  FieldFlags disputed_;
  std::vector<uint8_t> in_conflict_;
};

}  // namespace coppice
