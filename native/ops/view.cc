#include "ops/view.h"

#include "base/quick.h"
#include "index/key_lookup.h"

namespace coppice {

GroupPointer View::group_of(RecordId record) const {
  GroupPointer group = uncommitted ? uncommitted->groups.find(record) : nullptr;
  if (!group) group = generation->groups().find(record);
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

std::shared_ptr<const Runs> View::key_runs() const {
  auto committed = generation->stack({IndexId::kTableKeys, table->id}).runs();
  if (!uncommitted && table->other_indexes.empty()) return committed;
  auto all = std::make_shared<Runs>(*committed);
  const auto add = [&](const Runs& runs) { all->insert(all->end(), runs.begin(), runs.end()); };
  for (const TableId other : table->other_indexes) add(*generation->stack({IndexId::kTableKeys, other}).runs());
  // Once they are committed the store lists these entries too. Meeting one twice does no harm.
  if (uncommitted) add(*uncommitted->keys.runs());
  return all;
}

std::vector<RecordId> View::find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const {
  return find_records(store->pool(), *key_runs(), records, keys, sorted);
}

std::shared_ptr<const Membership> tuple_oriented_membership(std::span<const View> views) {
  std::vector<Head> heads;
  for (const View& view : views) {
    if (view.head.empty()) return nullptr;
    heads.push_back({view.head, view.live});
  }
  return views.front().store->layout().tuple_oriented(views.front().table->id, heads);
}

}  // namespace coppice
