#include "ops/draft.h"

#include "base/quick.h"
#include "index/run_builder.h"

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
  return {store_, std::move(table), records_of(live_, id), std::move(written)};
}

void Draft::set_live(TableId table, const RecordSet& records) {
  const std::lock_guard lock(mutex_);
  if (records.empty()) {
    live_.erase(table);
  } else {
    live_[table] = records;
  }
}

void Draft::prepare_to_append(size_t bytes) const {
  // An append may join all that is buffered, or spill it.
  if (buffered_bytes_ + 2 * bytes >= store_->write_buffer_bytes() / 2) QuickAttempt::will_block();
  QuickAttempt::spend((buffered_bytes_ + bytes) / sizeof(Int128));
  QuickAttempt::finish_here();
}

RecordSet Draft::append(const Table& table, const Batch& rows, const SortedKeys& keys) {
  check_contract(layout_ != nullptr, "a draft is spent");
  BufferPool& pool = store_->pool();
  const RecordId first = layout_->reserve(table.id, keys.size());
  const Groups groups = make_groups(first, table.column_ids, rows);
  RunBuilder builder(pool, false);
  for (const uint32_t row : keys.order) builder.add(keys[row], first + row);
  const RunPointer run = builder.finish();

  // Groups first: an index entry without its record would name whichever record gets that id later.
  const auto written = uncommitted(table.id);
  written->groups.put(groups);
  written->keys.add({run});
  buffered_bytes_ += run->size_bytes();
  for (const GroupPointer& group : groups) buffered_bytes_ += group->data.size;

  if (buffered_bytes_ >= store_->write_buffer_bytes()) {
    spill();
  } else {
    written->groups.tidy(segment_of(first));
    written->keys.tidy(pool);
  }
  return RecordSet::range(first, keys.size());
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
  const auto layout = std::move(layout_);
  // Writing this much twice, to the log and then to a pack, costs more than the second sync.
  if (buffered_bytes_ >= store_->write_buffer_bytes() / 4) spill();

  std::unique_lock lock(mutex_);
  Change change;
  for (const auto& [table, written] : uncommitted_) {
    const Groups groups = written->groups.all();
    if (groups.empty() || (records_of(live_, table) - parent_records(table)).empty()) continue;
    change.groups.insert(change.groups.end(), groups.begin(), groups.end());
    change.runs[{IndexId::kTableKeys, table}] = *written->keys.runs();
  }
  LiveRecords live = live_;
  lock.unlock();

  Notes notes;
  auto version = layout->record(*parent_, id, std::move(live), notes);
  store_->commit(std::move(change), notes, catalog);
  return version;
}

}  // namespace coppice
