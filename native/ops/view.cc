#include "ops/view.h"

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
  const Groups own = uncommitted ? uncommitted->groups.groups_of(records).groups : Groups();
  RecordSet own_records;
  for (const GroupPointer& group : own) own_records = own_records | group->records();
  auto [committed, is_complete] = generation->groups().groups_of(records - own_records);
  if (!is_complete) throw_corrupt(kNoGroup);
  if (own.empty()) return std::move(committed);
  // Once the draft is committed, a group of the store may hold the draft's records beside others.
  for (GroupPointer& group : committed) {
    const bool may_overlap = own_records.next(group->first).value_or(group->end()) < group->end();
    if (!may_overlap || !any_set(group->mask_of(own_records))) continue;
    auto copy = std::make_shared<Group>(*group);
    copy->hidden = own_records;
    group = std::move(copy);
  }
  committed.insert(committed.end(), own.begin(), own.end());
  std::ranges::stable_sort(committed, {}, [](const GroupPointer& group) { return group->first; });
  return std::move(committed);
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

bool View::can_use_index(size_t index) const {
  if (index >= table->indexes.size()) return false;
  return !uncommitted || (index < uncommitted_entries.size() && uncommitted_entries[index]);
}

KeySlices View::index_slices(size_t index) const {
  check_contract(can_use_index(index), "an index is not up to date");
  KeySlices all;
  const auto add = [&](std::shared_ptr<const Runs> runs) {
    for (size_t i = runs->size(); i-- > 0;) all.slices.push_back({(*runs)[i].get()});
    all.owners.push_back(std::move(runs));
  };
  if (uncommitted) add(uncommitted_entries[index]);
  add(generation->stack(table->indexes[index].id).pieces());
  return all;
}

View View::narrowed(RecordSet records) const {
  View view = *this;
  view.live = std::move(records);
  view.head.clear();
  return view;
}

std::vector<RecordId> View::find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const {
  return (records.empty() || sorted.empty() ? KeySlices() : key_slices()).find(store->pool(), records, keys, sorted);
}

View committed_view(const std::shared_ptr<Store>& store, const Version& version,
                    const std::shared_ptr<const Table>& table) {
  const auto generation = store->generation();
  const KeyPaths paths = {generation->key_path(table->id, version.last_change(table->id))};
  return {store, generation, table, store->without_erased(version.records_of(table->id)), paths, nullptr, {}};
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
