#include "ops/draft.h"

#include "base/parallel.h"
#include "base/quick.h"
#include "index/run_builder.h"
#include "ops/replay.h"

namespace coppice {

Draft::Draft(std::shared_ptr<Store> store, std::shared_ptr<const Version> parent, std::string_view branch)
    : store_(std::move(store)),
      parent_(std::move(parent)),
      layout_(store_->layout().begin(branch)),
      live_(parent_->tables) {}

std::shared_ptr<Uncommitted> Draft::uncommitted(TableId table) {
  const std::lock_guard lock(mutex_);
  auto& found = uncommitted_[table];
  if (!found) found = std::make_shared<Uncommitted>();
  return found;
}

View Draft::view(std::shared_ptr<const Table> table) {
  const TableId id = table->id;
  auto written = uncommitted(id);
  const std::lock_guard lock(mutex_);
  return {store_, store_->generation(), std::move(table), records_of(live_, id), std::move(written), {}};
}

void Draft::set_live(const std::shared_ptr<const Table>& table, const RecordSet& records) {
  const std::lock_guard lock(mutex_);
  changed_tables_[table->id] = table;
  if (records.empty()) {
    live_.erase(table->id);
  } else {
    live_[table->id] = records;
  }
}

void Draft::prepare_to_append(size_t bytes) const {
  // An append may join all that is buffered, or spill it.
  if (buffered_bytes_ + 2 * bytes >= store_->write_buffer_bytes() / 2) QuickAttempt::will_block();
  QuickAttempt::spend((buffered_bytes_ + bytes) / sizeof(Int128));
  QuickAttempt::finish_here();
}

RecordSet Draft::append(const Table& table, Batch rows) {
  const SortedKeys keys(table.keys_of(rows));
  return store_records(table, std::move(rows), &keys);
}

RecordSet Draft::append(const Table& table, Batch rows, const SortedKeys& keys) {
  return store_records(table, std::move(rows), &keys);
}

void Draft::append_tombstones(const Table& table, Batch key_columns) {
  Batch rows = table.empty_batch(table.all_columns);
  for (const uint32_t i : table.value_columns) rows[i].push_nulls(key_columns.front().size());
  for (size_t part = 0; part < key_columns.size(); part++) rows[table.key_columns[part]] = std::move(key_columns[part]);
  store_records(table, std::move(rows), nullptr);
}

RecordSet Draft::store_records(const Table& table, Batch rows, const SortedKeys* keys) {
  check_contract(layout_ != nullptr, "a draft is spent");
  BufferPool& pool = store_->pool();
  const size_t count = rows.front().size();
  std::vector<ColumnTag> tags = table.tags;
  if (layout_->replays_appends()) {
    tags.push_back(kTombstoneColumn);
    Column& flags = rows.emplace_back(Type{Kind::kBool});
    std::fill_n(reinterpret_cast<int32_t*>(flags.extend(count)), count, keys == nullptr ? 1 : 0);
  }
  const RecordId first = layout_->reserve(table.id, count);
  Groups groups;
  RunPointer run;
  constexpr size_t kManyRows = size_t{1} << 14;
  for_each_in_parallel(keys == nullptr ? 1 : 2, count >= kManyRows, [&](size_t task) {
    if (task == 0) {
      groups = make_groups(first, tags, rows);
      return;
    }
    RunBuilder builder(pool, false);
    for (const uint32_t row : keys->order) builder.add((*keys)[row], first + row);
    run = builder.finish();
  });
  RecordSet records = RecordSet::range(first, count);
  RecordSet appended = appended_[table.id] | records;

  // Groups first: an index entry without its record would name whichever record gets that id later.
  const auto written = uncommitted(table.id);
  written->groups.put(groups);
  appended_[table.id] = std::move(appended);
  layout_->stored(table.id, first, count);
  for (const GroupPointer& group : groups) buffered_bytes_ += group->data.size;
  if (run) {
    written->keys.add({run});
    buffered_bytes_ += run->size_bytes();
  }

  if (buffered_bytes_ >= store_->write_buffer_bytes()) {
    spill();
  } else {
    written->groups.tidy(segment_of(first));
    written->keys.tidy(pool);
  }
  return records;
}

void Draft::spill() {
  const auto tables = [&] {
    const std::lock_guard lock(mutex_);
    return uncommitted_;
  }();
  for (const auto& [table, written] : tables) {
    written->groups.put(write_to_packs(store_->pool(), join_small_groups(written->groups.all()), false));
    const auto runs = written->keys.runs();
    written->keys.replace(*runs, write_to_packs(store_->pool(), *runs));
  }
  buffered_bytes_ = 0;
}

std::shared_ptr<const Version> Draft::commit(VersionId id, const sorted_map::Entries& catalog) {
  check_contract(layout_ != nullptr, "a draft is spent");
  // The other tables' new records are all dead, and are left behind.
  std::vector<TableId> grown;
  for (const auto& [table_id, table] : changed_tables_) {
    const RecordSet live = view(table).live;
    const RecordSet parent = parent_records(table_id);
    if (live.empty() || (layout_->replays_appends() ? live ^ parent : live - parent).empty()) continue;
    if (layout_->replays_appends()) complete_for_replay(*this, table, appended_[table_id]);
    grown.push_back(table_id);
  }
  const auto layout = std::move(layout_);
  // Writing this much twice, to the log and then to a pack, costs more than the second sync.
  if (buffered_bytes_ >= store_->write_buffer_bytes() / 4) spill();

  std::unique_lock lock(mutex_);
  Change change;
  for (const TableId table : grown) {
    const Uncommitted& written = *uncommitted_.at(table);
    const Groups groups = written.groups.all();
    change.groups.insert(change.groups.end(), groups.begin(), groups.end());
    if (!groups.empty()) change.runs[{IndexId::kTableKeys, table}] = *written.keys.runs();
  }
  LiveRecords live = live_;
  lock.unlock();

  Notes notes;
  auto version = layout->record(*parent_, id, std::move(live), notes);
  store_->commit(std::move(change), notes, catalog);
  return version;
}

}  // namespace coppice
