#include "ops/three_way.h"

namespace coppice {
namespace {

Batch read_side(const KeyJoin& views, std::span<const KeyJoin::Match> matches, MergeSide side) {
  return RecordReader(views.view(side)).read(records_on_side(matches, side));
}

}  // namespace

ThreeWay::ThreeWay(const KeyJoin& views, std::vector<KeyJoin::Match> matches, bool by_row)
    : views_(views),
      table_(*views.view(kOurs).table),
      matches_(std::move(matches)),
      ours_(read_side(views, matches_, kOurs)),
      theirs_(read_side(views, matches_, kTheirs)),
      split_(FieldFlags::differences(ours_, theirs_)),
      theirs_only_(table_.types.size(), matches_.size()),
      disputed_(table_.types.size(), matches_.size()) {
  // The base's records are scattered, so it is read only where it can decide something.
  const bool has_deletions = std::any_of(matches_.begin(), matches_.end(), [](const KeyJoin::Match& match) {
    return match[kOurs] == kNoRecord || match[kTheirs] == kNoRecord;
  });
  std::vector<uint32_t> open_columns;
  std::copy_if(table_.value_columns.begin(), table_.value_columns.end(), std::back_inserter(open_columns),
               [&](uint32_t i) { return has_deletions || split_.any_in_column(i); });
  const Batch base = RecordReader(views.view(kBase)).read(records_on_side(matches_, kBase), open_columns);

  std::vector<uint8_t> ours_changed(matches_.size());
  std::vector<uint8_t> theirs_changed(matches_.size());
  for (size_t open = 0; open < open_columns.size(); open++) {
    const uint32_t i = open_columns[open];
    const auto split = split_.column(i);
    compare(base[open], ours_[i], ours_changed.data());
    compare(base[open], theirs_[i], theirs_changed.data());
    for (size_t row = 0; row < matches_.size(); row++) {
      uint8_t& disputed = disputed_.column(i)[row];
      if (!has(row, kBase)) {
        // Without a base, NULL is a value that a side chose, like any other.
        disputed = split[row];
      } else if (!has(row, kOurs) || !has(row, kTheirs)) {
        disputed = has(row, kOurs) ? ours_changed[row] : theirs_changed[row];
      } else {
        disputed = split[row] & ours_changed[row] & theirs_changed[row];
        theirs_only_.column(i)[row] = split[row] & (ours_changed[row] ^ 1);
      }
    }
  }
  if (by_row) dispute_whole_rows();
  in_conflict_ = disputed_.any_in_row();
}

void ThreeWay::dispute_whole_rows() {
  std::vector<KeyJoin::Match> edited;
  std::vector<size_t> rows;
  for (size_t row = 0; row < matches_.size(); row++) {
    if (!has(row, kBase) || !has(row, kOurs) || !has(row, kTheirs)) continue;
    edited.push_back(matches_[row]);
    rows.push_back(row);
  }
  const auto changed_by = [&](MergeSide side) {
    RecordReader base(views_.view(kBase));
    RecordReader other(views_.view(side));
    return rows_differ(base, records_on_side(edited, kBase), other, records_on_side(edited, side));
  };
  const std::vector<uint8_t> by_ours = changed_by(kOurs);
  const std::vector<uint8_t> by_theirs = changed_by(kTheirs);
  for (const uint32_t i : table_.value_columns) {
    for (size_t k = 0; k < rows.size(); k++) {
      if (by_ours[k] == 0 || by_theirs[k] == 0) continue;
      disputed_.column(i)[rows[k]] = split_.column(i)[rows[k]];
      theirs_only_.column(i)[rows[k]] = 0;
    }
  }
}

size_t ThreeWay::conflict_count() const {
  return static_cast<size_t>(std::count(in_conflict_.begin(), in_conflict_.end(), 1));
}

ArrowOutput ThreeWay::describe_conflicts() const {
  std::vector<uint32_t> conflicts;
  Column kinds({Kind::kText});
  std::array<std::vector<uint8_t>, KeyJoin::kMaxSides> present;
  for (uint32_t row = 0; row < matches_.size(); row++) {
    if (in_conflict_[row] == 0) continue;
    conflicts.push_back(row);
    kinds.push_string(!has(row, kBase) ? "insert" : (has(row, kOurs) && has(row, kTheirs) ? "field" : "delete"));
    for (const MergeSide side : {kBase, kOurs, kTheirs}) present[side].push_back(has(row, side) ? 1 : 0);
  }
  ArrowOutput out(conflicts.size(), 0);
  out.add(kinds);
  out.add_struct();
  std::vector<KeyJoin::Match> conflicting(conflicts.size());
  for (size_t i = 0; i < conflicts.size(); i++) conflicting[i] = matches_[conflicts[i]];
  const std::array rows = {read_side(views_, conflicting, kBase), take(ours_, conflicts), take(theirs_, conflicts)};
  for (const uint32_t i : table_.key_columns) out.add(choose(present[kOurs], rows[kOurs][i], rows[kTheirs][i]));
  disputed_.add_names(table_, conflicts, out);
  for (const MergeSide side : {kBase, kOurs, kTheirs}) {
    out.add_struct(present[side]);
    out.add(rows[side]);
  }
  return out;
}

ThreeWay::Result ThreeWay::resolve(bool theirs_wins) const {
  const size_t rows = matches_.size();
  FieldFlags from_theirs = theirs_only_;
  FieldFlags from_ours = split_;
  for (const uint32_t i : table_.value_columns) {
    const auto disputed = disputed_.column(i);
    const auto theirs = from_theirs.column(i);
    const auto ours = from_ours.column(i);
    for (size_t row = 0; theirs_wins && row < rows; row++) theirs[row] |= disputed[row];
    for (size_t row = 0; row < rows; row++) ours[row] &= theirs[row] ^ 1;
  }
  const std::vector<uint8_t> uses_theirs = from_theirs.any_in_row();
  const std::vector<uint8_t> uses_ours = from_ours.any_in_row();

  Result result{std::vector(rows, Outcome::kOurs), {}};
  std::vector<uint32_t> combined;
  for (uint32_t row = 0; row < rows; row++) {
    if (!has(row, kOurs) || !has(row, kTheirs)) {
      // The deletion stands unless the other side changed the row.
      if (in_conflict_[row] != 0 ? theirs_wins : !has(row, kTheirs)) result.outcomes[row] = Outcome::kTheirs;
    } else if (uses_theirs[row] != 0) {
      result.outcomes[row] = uses_ours[row] != 0 ? Outcome::kCombined : Outcome::kTheirs;
      if (uses_ours[row] != 0) combined.push_back(row);
    }
  }
  for (const uint32_t i : table_.all_columns) {
    result.combined.push_back(choose(from_theirs.column(i), theirs_[i], ours_[i]).take(combined));
  }
  return result;
}

}  // namespace coppice
