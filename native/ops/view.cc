#include "ops/view.h"

#include "base/quick.h"

namespace coppice {

GroupPointer View::group_of(RecordId record) const {
  GroupPointer group = uncommitted ? uncommitted->groups.find(record) : nullptr;
  if (!group) group = store->groups().find(record);
  if (!group) throw_corrupt("a version names a record that no row group holds");
  return group;
}

Groups View::groups_of(const RecordSet& records) const {
  constexpr size_t kUnitsPerGroup = 64;
  Groups groups;
  for (auto record = records.next(0); record; record = records.next(groups.back()->end())) {
    QuickAttempt::spend(kUnitsPerGroup);
    GroupPointer group = group_of(*record);
    // A commit may have joined this group with those before it since they were listed.
    while (!groups.empty() && groups.back()->first >= group->first) groups.pop_back();
    groups.push_back(std::move(group));
  }
  return groups;
}

Runs View::key_runs() const {
  Runs runs = *store->runs({IndexId::kTableKeys, table->id});
  if (uncommitted) {
    // Once they are committed the store lists these entries too. Meeting one twice does no harm.
    const auto own = uncommitted->keys.runs();
    runs.insert(runs.end(), own->begin(), own->end());
  }
  std::reverse(runs.begin(), runs.end());
  return runs;
}

std::vector<RecordId> View::find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const {
  std::vector<RecordId> found(keys.size(), kNoRecord);
  if (records.empty() || sorted.empty()) return found;
  std::vector<uint32_t> open(sorted.begin(), sorted.end());
  bool found_any = false;
  const Run::Visit take_live = [&](uint32_t row, const LeafView& leaf, size_t entry) {
    if (!records.contains(leaf.number(entry))) return true;
    found[row] = leaf.number(entry);
    found_any = true;
    return false;
  };
  for (const RunPointer& run : key_runs()) {
    run->find(store->pool(), keys, open, take_live);
    if (std::exchange(found_any, false)) std::erase_if(open, [&](uint32_t row) { return found[row] != kNoRecord; });
  }
  return found;
}

GroupReader::GroupReader(const View& view, const Group& group, const Block& block, Access access)
    : table_(*view.table), pin_(view.store->pool().pin(block, access)), bytes_(pin_.bytes) {
  check_stored(bytes_.rows() == group.rows, "row group");
}

void GroupReader::decode(Positions columns, const Selection& rows, Batch& out) const {
  for (size_t i = 0; i < columns.size(); i++) chunk(columns[i]).decode(rows, out[i]);
}

}  // namespace coppice
