#include "ops/merge.h"

#include "base/quick.h"
#include "ops/projection.h"
#include "ops/record_keys.h"

namespace coppice {
namespace {

std::array<RecordSet, KeyJoin::kMaxSides> find_unusable(const Merge::Views& views, const Table& merged) {
  check_contract(views[kOurs].table->id == merged.id, "a merge into another table");
  for (const View& view : views) check_contract(view.table->key_columns == merged.key_columns, "unlike tables");
  // A table that the other side created on its own has its own key index, so its rows are copied.
  const bool is_foreign = views[kTheirs].table->id != merged.id;
  return {misread_by(merged, views[kBase]), misread_by(merged, views[kOurs]),
          is_foreign ? views[kTheirs].live : misread_by(merged, views[kTheirs])};
}

bool need_converting(const Merge::Views& views, const Table& merged) {
  return std::any_of(views.begin(), views.end(), [&](const View& view) { return view.table->types != merged.types; });
}

RecordSet records_with_keys(const Merge::Views& views, const Keys& keys) {
  if (keys.size() == 0) return {};
  QuickAttempt::will_block();
  const std::vector<uint32_t> sorted = keys.sorted_rows();
  RecordSet found;
  for (const View& view : views) found = found | RecordSet::of(view.find(view.live, keys, sorted));
  return found;
}

// Records of `ours` that include all with a key of `removed` or `added`. If those keys are few, they are looked up.
RecordSet rivals_among(const KeyJoin::Side& ours, const KeyJoin::Side& removed, const KeyJoin::Side& added) {
  // A lookup costs about as much as joining this many keys.
  constexpr uint64_t kKeysPerLookup = 8;
  const uint64_t lookups = removed.records.size() + added.records.size();
  if (ours.records.size() <= lookups * kKeysPerLookup) return ours.records;
  QuickAttempt::spend(lookups * kKeysPerLookup * 32);
  RecordSet found;
  for (const KeyJoin::Side* side : {&removed, &added}) {
    read_keys(side->view, side->records, [&](const SortedKeys& keys, const std::vector<RecordId>& /*owners*/) {
      found = found | RecordSet::of(ours.view.find(ours.records, keys, keys.order));
    });
  }
  return found;
}

}  // namespace

Merge::Merge(const Views& views, MergePolicy policy)
    : policy_(std::move(policy)),
      unusable_(find_unusable(views, *policy_.table)),
      forced_(records_with_keys(views, policy_.forced_keys)),
      by_value_(policy_.by_value || !forced_.empty() || need_converting(views, *policy_.table) ||
                std::any_of(unusable_.begin(), unusable_.end(), [](const RecordSet& set) { return !set.empty(); })),
      join_(records_to_join(views)),
      merged_(views[kOurs].live) {}

std::vector<KeyJoin::Side> Merge::records_to_join(const Views& views) const {
  const auto& [base, ours, theirs] = views;
  if (by_value_) {
    RecordSet untouched = (base.live & ours.live & theirs.live) - forced_;
    for (const RecordSet& unusable : unusable_) untouched = untouched - unusable;
    return {{base, base.live - untouched}, {ours, ours.live - untouched}, {theirs, theirs.live - untouched}};
  }
  // Every key that theirs changed has its base record, if any, among those that theirs removed.
  const RecordSet removed = base.live - theirs.live;
  const RecordSet added = theirs.live - base.live;
  const KeyJoin::Side gone{base, removed};
  const KeyJoin::Side new_in_theirs{theirs, added};
  return {gone, {ours, rivals_among({ours, ours.live - base.live}, gone, new_in_theirs)}, new_in_theirs};
}

Merge::ChangedKeys Merge::next_keys() {
  const auto matches = join_.peek();
  ChangedKeys keys;
  keys.consumed = matches.size();
  const bool has_counts = policy_.any_has(MergePolicy::kCounts);
  for (KeyJoin::Match match : matches) {
    if (by_value_) {
      if (match[kOurs] != kNoRecord || match[kTheirs] != kNoRecord) keys.to_compare.push_back(match);
      continue;
    }
    if (match[kBase] == match[kTheirs]) continue;
    if (match[kOurs] == kNoRecord && join_.view(kOurs).live.contains(match[kBase])) match[kOurs] = match[kBase];
    if (match[kOurs] == match[kTheirs] && (match[kOurs] == kNoRecord || !has_counts)) continue;
    (match[kOurs] == match[kBase] ? keys.changed_by_theirs : keys.to_compare).push_back(match);
  }
  return keys;
}

std::optional<ArrowOutput> Merge::next_undecided() {
  ChangedKeys keys = next_keys();
  if (keys.consumed == 0) return std::nullopt;
  ArrowOutput out = ThreeWay(join_, policy_, std::move(keys.to_compare), forced_).describe_undecided();
  join_.consume(keys.consumed);
  return out;
}

std::vector<KeyJoin::Match> Merge::real_changes(std::vector<KeyJoin::Match> matches) {
  const auto first_rewritten = std::stable_partition(matches.begin(), matches.end(), [](const KeyJoin::Match& match) {
    return match[kBase] == kNoRecord || match[kTheirs] == kNoRecord;
  });
  const std::vector<KeyJoin::Match> rewritten(first_rewritten, matches.end());
  matches.erase(first_rewritten, matches.end());
  RecordReader base = join_.reader(kBase);
  RecordReader theirs = join_.reader(kTheirs);
  const auto differs =
      rows_differ(base, records_on_side(rewritten, kBase), theirs, records_on_side(rewritten, kTheirs));
  for (size_t i = 0; i < rewritten.size(); i++) {
    if (differs[i] != 0) matches.push_back(rewritten[i]);
  }
  return matches;
}

std::optional<uint64_t> Merge::apply_more(Draft& draft, ThreeWay::Rule rule) {
  ChangedKeys keys = next_keys();
  if (keys.consumed == 0) {
    if (!unusable_[kOurs].empty()) draft.stop_reviving(policy_.table->id);
    draft.borrow_keys(policy_.table->id, join_.view(kTheirs));
    draft.set_live(policy_.table, merged_, deleted_);
    return undecided_;
  }
  join_.consume(keys.consumed);
  const ThreeWay compared(join_, policy_, std::move(keys.to_compare), forced_);
  undecided_ += compared.undecided_count();
  used_side_rule_ = used_side_rule_ || compared.used_side_rule();
  if (rule == ThreeWay::Rule::kCount && undecided_ > 0) return std::nullopt;

  std::vector<KeyJoin::Match> taken = real_changes(std::move(keys.changed_by_theirs));
  std::vector<RecordId> replaced = records_on_side(taken, kOurs);
  std::vector<RecordId> deleted;
  for (const KeyJoin::Match& match : taken) {
    if (match[kTheirs] == kNoRecord) deleted.push_back(match[kOurs]);
  }
  ThreeWay::Result result = compared.resolve(rule, unusable_);
  for (size_t row = 0; row < result.outcomes.size(); row++) {
    if (result.outcomes[row] == ThreeWay::Outcome::kAbsent) deleted.push_back(compared.matches()[row][kOurs]);
    if (result.outcomes[row] != ThreeWay::Outcome::kOurs) replaced.push_back(compared.matches()[row][kOurs]);
    if (result.outcomes[row] == ThreeWay::Outcome::kTheirs) taken.push_back(compared.matches()[row]);
  }

  RecordSet added = RecordSet::of(records_on_side(taken, kTheirs));
  if (result.new_rows.front().size() > 0) added = added | draft.append(*policy_.table, std::move(result.new_rows));
  merged_ = (merged_ - RecordSet::of(std::move(replaced))) | added;
  deleted_ = deleted_ | RecordSet::of(std::move(deleted));
  return std::nullopt;
}

}  // namespace coppice
