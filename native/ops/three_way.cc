#include "ops/three_way.h"

#include "column/convert.h"
#include "column/row_codec.h"

namespace coppice {

MergePolicy MergePolicy::decode(std::shared_ptr<const Table> table, Bytes bytes) {
  ByteReader in(bytes, "merge policy");
  MergePolicy policy{std::move(table), in.get<uint8_t>() != 0, in.get<uint8_t>() != 0, {}, {}, {}};
  const Bytes flags = in.take(policy.table->types.size());
  policy.column_flags.assign(flags.begin(), flags.end());
  for (const uint8_t rule : in.take(flags.size())) {
    check_contract(rule <= static_cast<uint8_t>(ColumnRule::kAddIfUnequal), "a column rule");
    policy.column_rules.push_back(static_cast<ColumnRule>(rule));
  }
  Batch keys = policy.table->empty_batch(policy.table->key_columns);
  while (!in.done()) {
    for (Column& part : keys) read_field(in, part);
  }
  policy.forced_keys = encode_keys(keys);
  return policy;
}

ThreeWay::ThreeWay(const KeyJoin& views, const MergePolicy& policy, std::vector<KeyJoin::Match> matches,
                   const RecordSet& forced)
    : views_(views),
      policy_(policy),
      table_(*policy.table),
      matches_(std::move(matches)),
      undecided_(matches_.size()),
      by_side_rule_(matches_.size()),
      rows_{Batch(), read(kOurs, table_.all_columns), read(kTheirs, table_.all_columns)},
      split_(FieldFlags::differences(rows_[kOurs], rows_[kTheirs])),
      theirs_only_(table_.types.size(), matches_.size()),
      disputed_(table_.types.size(), matches_.size()) {
  changed_.fill(std::vector<uint8_t>(matches_.size()));
  filled_in_ = changed_;
  // The base's records are scattered, so it is read only where it can decide something.
  const bool has_deletions = std::any_of(matches_.begin(), matches_.end(), [](const KeyJoin::Match& match) {
    return match[kBase] != kNoRecord && (match[kOurs] == kNoRecord || match[kTheirs] == kNoRecord);
  });
  std::vector<uint32_t> open_columns;
  std::copy_if(table_.value_columns.begin(), table_.value_columns.end(), std::back_inserter(open_columns),
               [&](uint32_t i) {
                 return has_deletions || policy_.by_row || policy_.column_flags[i] != 0 || split_.any_in_column(i);
               });
  const Batch base = read(kBase, open_columns);
  for (size_t open = 0; open < open_columns.size(); open++) {
    const uint32_t i = open_columns[open];
    if (policy_.has(i, MergePolicy::kOursLacks)) fill_in(kOurs, i, base[open]);
    if (policy_.has(i, MergePolicy::kTheirsLacks)) fill_in(kTheirs, i, base[open]);
    compare_with_base(i, base[open]);
    if (policy_.column_rules[i] != ColumnRule::kNone) apply_rule(i, base[open]);
  }
  if (policy_.by_row) dispute_whole_rows();
  for (const uint32_t i : open_columns) {
    if (policy_.has(i, MergePolicy::kRequired)) check_required(i);
  }
  const std::vector<uint8_t> any_disputed = disputed_.any_in_row();
  for (size_t row = 0; row < matches_.size(); row++) {
    const auto is_forced = [&](RecordId record) { return forced.contains(record); };
    const bool has_forced = !forced.empty() && std::any_of(matches_[row].begin(), matches_[row].end(), is_forced);
    undecided_[row] |= any_disputed[row] | (has_forced ? 1 : 0);
  }
}

Batch ThreeWay::read(MergeSide side, Positions columns) {
  Batch batch = views_.reader(side).read(records_on_side(matches_, side), columns);
  for (size_t i = 0; i < columns.size(); i++) {
    const Type type = table_.types[columns[i]];
    if (batch[i].type() != type) batch[i] = convert(batch[i], type, undecided_);
  }
  return batch;
}

void ThreeWay::fill_in(MergeSide side, uint32_t column, const Column& base) {
  const MergeSide other = side == kOurs ? kTheirs : kOurs;
  Column& own = rows_[side][column];
  Column filled(own.type());
  for (size_t row = 0; row < matches_.size(); row++) {
    const bool keeps_own = !has(row, side) || (!has(row, kBase) && !has(row, other));
    filled.push_from(keeps_own ? own : (has(row, kBase) ? base : rows_[other][column]), row);
  }
  std::vector<uint8_t> differs(matches_.size());
  compare(filled, own, differs.data());
  for (size_t row = 0; row < differs.size(); row++) filled_in_[side][row] |= differs[row];
  own = std::move(filled);
  compare(own, rows_[other][column], split_.column(column).data());
}

void ThreeWay::compare_with_base(uint32_t column, const Column& base) {
  std::vector<uint8_t> by_ours(matches_.size(), 1);
  std::vector<uint8_t> by_theirs(matches_.size(), 1);
  if (!policy_.has(column, MergePolicy::kBaseUnknown)) {
    compare(base, rows_[kOurs][column], by_ours.data());
    compare(base, rows_[kTheirs][column], by_theirs.data());
  }
  const uint8_t counts = policy_.has(column, MergePolicy::kCounts) ? 1 : 0;
  const auto split = split_.column(column);
  const auto disputed = disputed_.column(column);
  const auto theirs_only = theirs_only_.column(column);
  for (size_t row = 0; row < matches_.size(); row++) {
    if (!has(row, kOurs) || !has(row, kTheirs)) {
      disputed[row] = has(row, kBase) ? (has(row, kOurs) ? by_ours[row] : by_theirs[row]) : 0;
    } else if (!has(row, kBase)) {
      // Without a base, NULL is a value that a side chose, like any other.
      disputed[row] = split[row] | counts;
    } else {
      disputed[row] = (split[row] | counts) & by_ours[row] & by_theirs[row];
      theirs_only[row] = split[row] & (by_ours[row] ^ 1);
      changed_[kOurs][row] |= by_ours[row];
      changed_[kTheirs][row] |= by_theirs[row];
    }
  }
}

void ThreeWay::apply_rule(uint32_t column, const Column& base) {
  const auto disputed = disputed_.column(column);
  for (size_t row = 0; row < matches_.size(); row++) {
    if (disputed[row] == 0 || !has(row, kOurs) || !has(row, kTheirs)) continue;
    const std::optional<MergeSide> winner = settle_field(column, row, base);
    if (!winner) continue;
    disputed[row] = 0;
    theirs_only_.column(column)[row] = winner == kTheirs ? 1 : 0;
  }
}

std::optional<MergeSide> ThreeWay::settle_field(uint32_t column, size_t row, const Column& base) {
  const ColumnRule rule = policy_.column_rules[column];
  Column& ours = rows_[kOurs][column];
  const Column& theirs = rows_[kTheirs][column];
  if (rule == ColumnRule::kOurs || rule == ColumnRule::kTheirs) {
    by_side_rule_[row] = 1;
    return rule == ColumnRule::kOurs ? kOurs : kTheirs;
  }
  if (rule == ColumnRule::kMin || rule == ColumnRule::kMax) {
    const int order = order_of_fields(ours, theirs, row);
    if (order == 0) return std::nullopt;
    return (order < 0) == (rule == ColumnRule::kMin) ? kOurs : kTheirs;
  }
  if (!has(row, kBase) || (rule == ColumnRule::kAddIfUnequal && split_.column(column)[row] == 0)) return std::nullopt;
  const SumOutcome sum = add_changes(base, ours, theirs, row);
  if (sum == SumOutcome::kUnknown) return std::nullopt;
  if (sum == SumOutcome::kStored) filled_in_[kOurs][row] = filled_in_[kTheirs][row] = 1;
  return kOurs;
}

bool ThreeWay::used_side_rule() const {
  for (size_t row = 0; row < matches_.size(); row++) {
    if (by_side_rule_[row] != 0 && undecided_[row] == 0) return true;
  }
  return false;
}

void ThreeWay::dispute_whole_rows() {
  for (const uint32_t i : table_.value_columns) {
    for (size_t row = 0; row < matches_.size(); row++) {
      if (changed_[kOurs][row] == 0 || changed_[kTheirs][row] == 0) continue;
      disputed_.column(i)[row] = split_.column(i)[row];
      theirs_only_.column(i)[row] = 0;
    }
  }
}

void ThreeWay::check_required(uint32_t column) {
  for (size_t row = 0; row < matches_.size(); row++) {
    if (has(row, kBase) && (!has(row, kOurs) || !has(row, kTheirs))) continue;
    const MergeSide source = !has(row, kOurs) || theirs_only_.column(column)[row] != 0 ? kTheirs : kOurs;
    if (rows_[source][column].is_null(row)) undecided_[row] = 1;
  }
}

size_t ThreeWay::undecided_count() const {
  return static_cast<size_t>(std::count(undecided_.begin(), undecided_.end(), 1));
}

ArrowOutput ThreeWay::describe_undecided() const {
  std::vector<uint32_t> rows;
  std::vector<KeyJoin::Match> undecided;
  std::array<std::vector<uint8_t>, KeyJoin::kMaxSides> present;
  for (uint32_t row = 0; row < matches_.size(); row++) {
    if (undecided_[row] == 0) continue;
    rows.push_back(row);
    undecided.push_back(matches_[row]);
    for (const MergeSide side : {kBase, kOurs, kTheirs}) present[side].push_back(has(row, side) ? 1 : 0);
  }
  ArrowOutput out(rows.size(), 0);
  out.add_struct();
  for (const uint32_t i : table_.key_columns) {
    out.add(choose(present[kOurs], rows_[kOurs][i].take(rows), rows_[kTheirs][i].take(rows)));
  }
  for (const MergeSide side : {kBase, kOurs, kTheirs}) {
    out.add_struct(present[side]);
    out.add(views_.reader(side).read(records_on_side(undecided, side)));
  }
  return out;
}

ThreeWay::Result ThreeWay::resolve(Rule rule, const std::array<RecordSet, KeyJoin::kMaxSides>& unusable) const {
  const size_t rows = matches_.size();
  std::vector<uint8_t> lacks_ours(rows);
  for (size_t row = 0; row < rows; row++) lacks_ours[row] = has(row, kOurs) ? 0 : 1;
  const uint8_t theirs_wins = rule == Rule::kTheirs ? 1 : 0;
  FieldFlags from_theirs = theirs_only_;
  FieldFlags from_ours = split_;
  for (const uint32_t i : table_.all_columns) {
    const auto disputed = disputed_.column(i);
    const auto theirs = from_theirs.column(i);
    const auto ours = from_ours.column(i);
    for (size_t row = 0; row < rows; row++) theirs[row] |= lacks_ours[row] | (disputed[row] & theirs_wins);
    for (size_t row = 0; row < rows; row++) ours[row] &= theirs[row] ^ 1;
  }
  const std::vector<uint8_t> uses_theirs = from_theirs.any_in_row();
  const std::vector<uint8_t> uses_ours = from_ours.any_in_row();

  const auto outcome_of = [&](uint32_t row) {
    if (undecided_[row] != 0 && rule == Rule::kLeaveOut) return Outcome::kAbsent;
    MergeSide side = uses_theirs[row] != 0 ? kTheirs : kOurs;
    if (has(row, kOurs) && has(row, kTheirs)) {
      if (uses_theirs[row] != 0 && uses_ours[row] != 0) return Outcome::kNewRecord;
    } else if (has(row, kBase)) {
      // The deletion stands unless the other side changed the row.
      if (undecided_[row] == 0) return Outcome::kAbsent;
      side = theirs_wins != 0 ? kTheirs : kOurs;
      if (!has(row, side)) return Outcome::kAbsent;
    }
    if (filled_in_[side][row] != 0 || unusable[side].contains(matches_[row][side])) return Outcome::kNewRecord;
    return side == kOurs ? Outcome::kOurs : Outcome::kTheirs;
  };
  Result result;
  std::vector<uint32_t> written;
  for (uint32_t row = 0; row < rows; row++) {
    if (result.outcomes.emplace_back(outcome_of(row)) == Outcome::kNewRecord) written.push_back(row);
  }
  for (const uint32_t i : table_.all_columns) {
    result.new_rows.push_back(choose(from_theirs.column(i), rows_[kTheirs][i], rows_[kOurs][i]).take(written));
  }
  return result;
}

}  // namespace coppice
