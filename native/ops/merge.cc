#include "ops/merge.h"

namespace coppice {
namespace {

// Every key that theirs changed has its base record, if any, among those that theirs removed.
std::vector<KeyJoin::Side> changed_records(const View& base, const View& ours, const View& theirs) {
  const RecordSet removed = base.live - theirs.live;
  const RecordSet added = theirs.live - base.live;
  const bool theirs_changed = !removed.empty() || !added.empty();
  return {{base, removed}, {ours, theirs_changed ? ours.live - base.live : RecordSet()}, {theirs, added}};
}

}  // namespace

Merge::Merge(const View& base, const View& ours, const View& theirs, bool by_row)
    : join_(changed_records(base, ours, theirs)), by_row_(by_row), merged_(ours.live) {}

Merge::ChangedKeys Merge::next_keys() {
  const auto matches = join_.peek();
  ChangedKeys keys;
  keys.consumed = matches.size();
  for (KeyJoin::Match match : matches) {
    if (match[kBase] == match[kTheirs]) continue;
    if (match[kOurs] == kNoRecord && join_.view(kOurs).live.contains(match[kBase])) match[kOurs] = match[kBase];
    if (match[kOurs] == match[kTheirs]) continue;
    (match[kOurs] == match[kBase] ? keys.changed_by_theirs : keys.changed_by_both).push_back(match);
  }
  return keys;
}

std::optional<ArrowOutput> Merge::next_conflicts() {
  ChangedKeys keys = next_keys();
  if (keys.consumed == 0) return std::nullopt;
  ArrowOutput out = ThreeWay(join_, std::move(keys.changed_by_both), by_row_).describe_conflicts();
  join_.consume(keys.consumed);
  return out;
}

std::vector<KeyJoin::Match> Merge::real_changes(std::vector<KeyJoin::Match> matches) {
  const auto first_rewritten = std::stable_partition(matches.begin(), matches.end(), [](const KeyJoin::Match& match) {
    return match[kBase] == kNoRecord || match[kTheirs] == kNoRecord;
  });
  const std::vector<KeyJoin::Match> rewritten(first_rewritten, matches.end());
  matches.erase(first_rewritten, matches.end());
  RecordReader base(join_.view(kBase));
  RecordReader theirs(join_.view(kTheirs));
  const auto differs =
      rows_differ(base, records_on_side(rewritten, kBase), theirs, records_on_side(rewritten, kTheirs));
  for (size_t i = 0; i < rewritten.size(); i++) {
    if (differs[i] != 0) matches.push_back(rewritten[i]);
  }
  return matches;
}

std::optional<uint64_t> Merge::apply_more(Draft& draft, Rule rule) {
  const Table& table = *join_.view(kOurs).table;
  ChangedKeys keys = next_keys();
  if (keys.consumed == 0) {
    draft.set_live(join_.view(kOurs).table, merged_);
    return conflicts_;
  }
  join_.consume(keys.consumed);
  const ThreeWay both(join_, std::move(keys.changed_by_both), by_row_);
  conflicts_ += both.conflict_count();
  if (rule == Rule::kCount && conflicts_ > 0) return std::nullopt;

  std::vector<KeyJoin::Match> taken = real_changes(std::move(keys.changed_by_theirs));
  std::vector<RecordId> replaced = records_on_side(taken, kOurs);
  ThreeWay::Result result = both.resolve(rule == Rule::kTheirs);
  for (size_t row = 0; row < result.outcomes.size(); row++) {
    if (result.outcomes[row] != ThreeWay::Outcome::kOurs) replaced.push_back(both.matches()[row][kOurs]);
    if (result.outcomes[row] == ThreeWay::Outcome::kTheirs) taken.push_back(both.matches()[row]);
  }

  std::vector<RecordId> adopted = records_on_side(taken, kTheirs);
  std::erase(adopted, kNoRecord);
  // A table that the other side created on its own has its own column ids and key index, so its rows are copied.
  const bool must_copy = join_.view(kTheirs).table->id != table.id && !adopted.empty();
  RecordSet added = must_copy ? draft.append(table, RecordReader(join_.view(kTheirs)).read(adopted))
                              : RecordSet::of(std::move(adopted));
  if (result.combined.front().size() > 0) added = added | draft.append(table, std::move(result.combined));
  merged_ = (merged_ - RecordSet::of(std::move(replaced))) | added;
  return std::nullopt;
}

}  // namespace coppice
