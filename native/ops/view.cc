#include "ops/view.h"

#include "base/quick.h"

namespace coppice {

namespace {

constexpr const char* kNoGroup = "a version names a record that no row group holds";

}  // namespace

GroupPointer View::group_of(RecordId record) const {
  GroupPointer group = uncommitted ? uncommitted->groups.find(record) : nullptr;
  if (!group) group = generation->groups().find(record);
  if (!group) throw_corrupt(kNoGroup);
  return group;
}

Groups View::groups_of(const RecordSet& records) const {
  constexpr size_t kUnitsPerGroup = 64;
  Groups groups;
  for (auto record = records.next(0); record;) {
    const size_t before = groups.size();
    const RecordId from = *record;
    if (uncommitted) record = uncommitted->groups.add_following(records, from, groups);
    if (record == from) record = generation->groups().add_following(records, from, groups);
    if (record == from) throw_corrupt(kNoGroup);
    QuickAttempt::spend(kUnitsPerGroup * (std::max(groups.size(), before + 1) - before));
  }
  return groups;
}

KeySlices View::key_slices() const {
  KeySlices all;
  if (uncommitted) {
    auto runs = uncommitted->keys.pieces();
    all.slices = whole_runs(*runs);
    std::ranges::reverse(all.slices);
    all.owners.push_back(std::move(runs));
  }
  for (const auto& path : key_paths) path->add_own(store->pool(), all);
  if (key_paths.size() > 1) all.join_repeats();
  return all;
}

std::vector<RecordId> View::find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const {
  return (records.empty() || sorted.empty() ? KeySlices() : key_slices()).find(store->pool(), records, keys, sorted);
}

View committed_view(const std::shared_ptr<Store>& store, const Version& version,
                    const std::shared_ptr<const Table>& table) {
  const auto generation = store->generation();
  const KeyPaths paths = {generation->key_path(table->id, version.last_change(table->id))};
  return {store, generation, table, store->without_erased(records_of(version.tables, table->id)), paths, nullptr, {}};
}

std::shared_ptr<const Membership> tuple_oriented_membership(std::span<const View> views) {
  std::vector<Head> heads;
  for (const View& view : views) {
    if (view.head.empty() || view.table->id != views.front().table->id) return nullptr;
    heads.push_back({view.head, view.live});
  }
  return views.front().store->layout().tuple_oriented(views.front().table->id, heads);
}

}  // namespace coppice
