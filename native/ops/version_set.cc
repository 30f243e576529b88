#include "ops/version_set.h"

#include "base/quick.h"
#include "ops/projection.h"
#include "ops/record_keys.h"
#include "ops/record_reader.h"

namespace coppice {

View view_of_both(const View& a, const View& b, RecordSet live) {
  View both = view_of_all(std::array{a, b});
  both.live = std::move(live);
  return both;
}

View without(View view, const View& other) {
  view.live = view.live - other.live;
  return view;
}

VersionSet::VersionSet(std::span<const View> views) : any(views.size() == 1 ? views.front() : view_of_all(views)) {
  constexpr size_t kRecordsPerUnit = 256;
  std::vector<RecordSet> sets;
  for (const View& view : views) {
    sets.push_back(view.live);
    if (&view == &views.front()) continue;
    QuickAttempt::spend(kRecordsPerUnit + view.live.size() / kRecordsPerUnit);
  }
  partial = RecordSet::in_some(sets);
  any.live = views.front().live | partial;
  if (views.size() > 1) membership = tuple_oriented_membership(views);
  if (!membership) membership = membership_of(std::move(sets));
}

// Versions that have gone their own ways lie in many strata, each of which would be asked for every key. It is then
// quicker to index their records anew, if memory allows.
KeySlices VersionSet::partial_keys() const {
  constexpr size_t kFewSlices = 16;
  constexpr uint64_t kMostBytes = uint64_t{64} << 20;
  constexpr uint64_t kLeastEntryBytes = 4;
  KeySlices stored = any.key_slices();
  if (stored.slices.size() <= kFewSlices) return stored;
  uint64_t bytes = 0;
  uint64_t entries = 0;
  for (const RunSlice& slice : stored.slices) {
    bytes += slice.run->size_bytes();
    entries += slice.run->entries();
  }
  if (partial.size() * std::max(bytes / std::max<uint64_t>(entries, 1), kLeastEntryBytes) > kMostBytes) return stored;

  QuickAttempt::will_block();
  BufferPool& pool = any.store->pool();
  RunStack own;
  read_keys(any, partial, [&](const SortedKeys& keys, const std::vector<RecordId>& records) {
    own.add({run_of(pool, keys, records)});
    own.tidy(pool);
  });
  const auto runs = own.pieces();
  return {whole_runs(*runs), {runs}};
}

Namesakes find_partners(const View& view, const Group& group, const Mask& mask, const View& other) {
  const Selection rows(mask);
  Namesakes found;
  if (rows.count() == 0 || other.live.empty()) return found;
  const SortedKeys keys(encode_keys(read_key_columns(view, group, rows)));
  const std::vector<RecordId> partners = other.find(other.live, keys, keys.order);
  for (const uint32_t key : keys.order) {
    if (partners[key] == kNoRecord) continue;
    found.rows.push_back(rows.rows()[key]);
    found.others.push_back(partners[key]);
  }
  return found;
}

Namesakes keep_equal(const View& view, const Group& group, const Namesakes& pairs) {
  std::vector<RecordId> own(pairs.rows.size());
  for (size_t i = 0; i < own.size(); i++) own[i] = group.record_at(pairs.rows[i]);
  RecordReader own_reader(view, Access::kScan);
  RecordReader other_reader(view);
  const std::vector<uint8_t> differs = rows_differ(own_reader, own, other_reader, pairs.others);
  Namesakes equal;
  for (size_t i = 0; i < differs.size(); i++) {
    if (differs[i] != 0) continue;
    equal.rows.push_back(pairs.rows[i]);
    equal.others.push_back(pairs.others[i]);
  }
  return equal;
}

void find_twins(const View& view, const Group& group, const Mask& mask, const KeySlices& index, const RecordSet& among,
                const std::function<void(const Namesakes&)>& receive) {
  const Selection rows(mask);
  if (rows.count() == 0) return;
  Namesakes found;
  const auto hand_over = [&] { receive(keep_equal(view, group, std::exchange(found, {}))); };
  const SortedKeys keys(encode_keys(read_key_columns(view, group, rows)));
  const RunSlice::Visit collect = [&](uint32_t key, const LeafView& leaf, size_t entry) {
    const uint32_t row = rows.rows()[key];
    const RecordId other = leaf.number(entry);
    if (other == group.record_at(row) || !among.contains(other)) return true;
    found.rows.push_back(row);
    found.others.push_back(other);
    if (found.rows.size() == kMaxGroupRows) hand_over();
    return true;
  };
  for (const RunSlice& slice : index.slices) slice.find(view.store->pool(), keys, keys.order, collect);
  hand_over();
}

}  // namespace coppice
