#include "ops/view.h"

#include "base/quick.h"
#include "index/key_lookup.h"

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

std::shared_ptr<const Runs> View::key_runs() const {
  auto committed = store->runs({IndexId::kTableKeys, table->id});
  if (!uncommitted && table->aliases.empty()) return committed;
  auto all = std::make_shared<Runs>(*committed);
  const auto add = [&](const Runs& runs) { all->insert(all->end(), runs.begin(), runs.end()); };
  for (const auto& alias : table->aliases) add(*store->runs({IndexId::kTableKeys, alias->id}));
  // Once they are committed the store lists these entries too. Meeting one twice does no harm.
  if (uncommitted) add(*uncommitted->keys.runs());
  return all;
}

std::vector<RecordId> View::find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const {
  return find_records(store->pool(), *key_runs(), records, keys, sorted);
}

GroupReader::GroupReader(const View& view, const Group& group, const Block& block, Access access)
    : table_(view.table.get()), pin_(view.store->pool().pin(block, access)), bytes_(pin_.bytes) {
  check_stored(bytes_.rows() == group.rows, "row group");
  const uint32_t key_column = table_->key_columns.front();
  for (const auto& alias : view.table->aliases) {
    if (bytes_.find(alias->tags[key_column].id, key_column)) table_ = alias.get();
  }
}

std::optional<Chunk> GroupReader::fingerprints() const {
  const ChunkHeader last = bytes_.header_at(bytes_.columns() - 1);
  if (last.column_id != table_->fingerprint_id || last.type.kind != Kind::kInt32) return std::nullopt;
  return bytes_.chunk(last);
}

Batch read_key_columns(const View& view, const Group& group, const Selection& rows) {
  Batch columns = view.table->empty_batch(view.table->key_columns);
  GroupReader::keys(view, group, Access::kScan).decode(view.table->key_columns, rows, columns);
  return columns;
}

std::shared_ptr<const Membership> tuple_oriented_membership(std::span<const View> views) {
  std::vector<Head> heads;
  for (const View& view : views) {
    if (view.head.empty()) return nullptr;
    heads.push_back({view.head, view.live});
  }
  return views.front().store->layout().tuple_oriented(views.front().table->id, heads);
}

void GroupReader::decode(Positions columns, const Selection& rows, Batch& out) const {
  for (size_t i = 0; i < columns.size(); i++) chunk(columns[i]).decode(rows, out[i]);
}

}  // namespace coppice
