#pragma once

#include "ops/column_rules.h"
#include "ops/field_flags.h"
#include "ops/key_join.h"

namespace coppice {

enum MergeSide : uint8_t { kBase, kOurs, kTheirs };

// What TypeScript has settled about one table's merge. See `encodePolicy` in src/repository/merge/row-plan.ts.
struct MergePolicy {
  enum ColumnFlag : uint8_t {
    // That side has no such column, so it has not changed it.
    kOursLacks = 1,
    kTheirsLacks = 2,
    // The base's values are not known.
    kBaseUnknown = 4,
    // Even equal changes on both sides need a decision.
    kCounts = 8,
    // NOT NULL, although a side may hold NULL.
    kRequired = 16,
  };

  static MergePolicy decode(std::shared_ptr<const Table> table, Bytes bytes);
  [[nodiscard]] bool any_has(unsigned flags) const {
    return std::ranges::any_of(column_flags, [&](uint8_t own) { return (own & flags) != 0; });
  }
  [[nodiscard]] bool has(uint32_t column, unsigned flags) const { return (column_flags[column] & flags) != 0; }

  // The merged table.
  std::shared_ptr<const Table> table;
  // A row that both sides changed is one conflict, whatever fields they changed.
  bool by_row = false;
  // Even a row that one side left alone has to be looked at.
  bool by_value = false;
  std::vector<uint8_t> column_flags;
  std::vector<ColumnRule> column_rules;
  // Rows that need a decision whatever their values.
  Keys forced_keys;
};

// Merges rows field by field. What it cannot settle is undecided: a conflict, or a row that the merged table cannot
// hold.
class ThreeWay {
 public:
  // What becomes of undecided rows. In the order of CONFLICT_RULES in src/engine/addon.ts.
  enum class Rule : uint8_t { kCount, kOurs, kTheirs, kLeaveOut };
  enum class Outcome : uint8_t { kAbsent, kOurs, kTheirs, kNewRecord };

  // The views are projected onto the merged table. Each match has the key's record, if any, on each side.
  ThreeWay(const KeyJoin& views, const MergePolicy& policy, std::vector<KeyJoin::Match> matches,
           const RecordSet& forced);

  [[nodiscard]] const std::vector<KeyJoin::Match>& matches() const { return matches_; }
  [[nodiscard]] size_t undecided_count() const;
  // Whether the rule `ours` or `theirs` has settled a field of a row that is not undecided.
  [[nodiscard]] bool used_side_rule() const;
  // A batch of (key, base, ours, theirs) for the undecided rows. Each side's row has the types of its view.
  [[nodiscard]] ArrowOutput describe_undecided() const;

  struct Result {
    std::vector<Outcome> outcomes;
    // A row for each kNewRecord.
    Batch new_rows;
  };
  // A row that equals one side's keeps that side's record, unless it is among those `unusable` for the side.
  [[nodiscard]] Result resolve(Rule rule, const std::array<RecordSet, KeyJoin::kMaxSides>& unusable) const;

 private:
  [[nodiscard]] bool has(size_t row, MergeSide side) const { return matches_[row][side] != kNoRecord; }
  // In the merged table's types. A value that does not fit leaves its row undecided.
  [[nodiscard]] Batch read(MergeSide side, Positions columns);
  // Gives the side that lacks the column the base's value, or else the other side's.
  void fill_in(MergeSide side, uint32_t column, const Column& base);
  void compare_with_base(uint32_t column, const Column& base);
  // Where both sides changed a row, disputes every field in which they differ.
  void dispute_whole_rows();
  void check_required(uint32_t column);
  // Settles the disputed fields that the column's rule has an answer for.
  void apply_rule(uint32_t column, const Column& base);
  // The side whose field wins, if any. A sum is stored in our field.
  std::optional<MergeSide> settle_field(uint32_t column, size_t row, const Column& base);

  const KeyJoin& views_;
  const MergePolicy& policy_;
  const Table& table_;
  std::vector<KeyJoin::Match> matches_;
  std::vector<uint8_t> undecided_;
  std::vector<uint8_t> by_side_rule_;
  // The base's is left empty.
  std::array<Batch, KeyJoin::kMaxSides> rows_;
  // By side and row: whether it left the base, and whether fill_in() or a sum made it differ from its record.
  std::array<std::vector<uint8_t>, KeyJoin::kMaxSides> changed_;
  std::array<std::vector<uint8_t>, KeyJoin::kMaxSides> filled_in_;
  // Where ours and theirs hold different values.
  FieldFlags split_;
  // Of those, where only theirs left the base, and where both did.
  FieldFlags theirs_only_;
  FieldFlags disputed_;
};

}  // namespace coppice
