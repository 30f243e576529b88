#include "ops/version_set.h"

#include "base/quick.h"
#include "ops/projection.h"
#include "ops/record_reader.h"

namespace coppice {

View view_of_both(const View& a, const View& b, RecordSet live) {
  View both = view_of_all(std::array{a, b});
  both.live = std::move(live);
  return both;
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
  if (views.size() > 1 && any.table->other_indexes.empty()) membership = tuple_oriented_membership(views);
  if (!membership) membership = membership_of(std::move(sets));
}

void find_namesakes(const View& view, const Group& group, const Mask& mask, const RecordSet& among, bool only_equal,
                    const std::function<void(const Namesakes&)>& receive) {
  const Selection rows(mask);
  if (rows.count() == 0 || among.empty()) return;
  Namesakes found;
  const auto hand_over = [&] {
    if (only_equal) {
      std::vector<RecordId> own(found.rows.size());
      for (size_t i = 0; i < own.size(); i++) own[i] = group.first + found.rows[i];
      RecordReader own_reader(view, Access::kScan);
      RecordReader other_reader(view);
      const std::vector<uint8_t> differs = rows_differ(own_reader, own, other_reader, found.others);
      Namesakes equal;
      for (size_t i = 0; i < differs.size(); i++) {
        if (differs[i] != 0) continue;
        equal.rows.push_back(found.rows[i]);
        equal.others.push_back(found.others[i]);
      }
      found = std::move(equal);
    }
    if (!found.rows.empty()) receive(std::exchange(found, {}));
  };

  const SortedKeys keys(encode_keys(read_key_columns(view, group, rows)));
  const Run::Visit collect = [&](uint32_t key, const LeafView& leaf, size_t entry) {
    const uint32_t row = rows.rows()[key];
    const RecordId other = leaf.number(entry);
    if (other == group.first + row || !among.contains(other)) return true;
    found.rows.push_back(row);
    found.others.push_back(other);
    if (found.rows.size() == kMaxGroupRows) hand_over();
    return true;
  };
  const auto runs = view.key_runs();
  for (const RunPointer& run : *runs) run->find(view.store->pool(), keys, keys.order, collect);
  hand_over();
}

}  // namespace coppice
