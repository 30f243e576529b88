#include "ops/draft.h"

#include "base/parallel.h"
#include "base/quick.h"
#include "index/run_builder.h"
#include "ops/index_changes.h"
#include "ops/replay.h"

namespace coppice {

Draft::Draft(std::shared_ptr<Store> store, std::shared_ptr<const Version> parent, std::string_view branch)
    : store_(std::move(store)), parent_(std::move(parent)), layout_(store_->layout().begin(branch)) {}

RecordSet Draft::live_records(TableId table) const {
  const auto found = live_.find(table);
  return found == live_.end() ? parent_records(table) : found->second;
}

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
  auto generation = store_->generation();
  KeyPaths paths = {generation->key_path(id, parent_->last_change(id))};
  if (const auto borrowed = borrowed_keys_.find(id); borrowed != borrowed_keys_.end()) {
    paths.insert(paths.end(), borrowed->second.begin(), borrowed->second.end());
  }
  // A draft that is only read may outlast an erasure.
  RecordSet live = store_->without_erased(live_records(id));
  std::vector<std::shared_ptr<const Runs>> entries;
  entries.reserve(table->indexes.size());
  for (const IndexDefinition& index : table->indexes) {
    const NewEntries& own = new_entries_[index.id];
    entries.push_back((live - own.listed).empty() ? own.runs.pieces() : nullptr);
  }
  return {store_, std::move(generation), std::move(table), std::move(live), std::move(paths), std::move(written),
          {},     std::move(entries)};
}

void Draft::borrow_keys(TableId table, const View& source) {
  check_contract(source.uncommitted == nullptr, "another draft's records");
  const std::lock_guard lock(mutex_);
  std::ranges::copy(source.key_paths, std::back_inserter(borrowed_keys_[table]));
}

void Draft::take_whole(const std::shared_ptr<const Table>& table, const View& source) {
  if (source.uncommitted != uncommitted(table->id)) {
    borrow_keys(table->id, source);
    taken_whole_.insert(table->id);
  }
  set_live(table, source.live);
}

void Draft::set_live(const std::shared_ptr<const Table>& table, const RecordSet& records, const RecordSet& deleted) {
  if (!deleted.empty()) deleted_[table->id] = deleted_[table->id] | deleted;
  const std::lock_guard lock(mutex_);
  changed_tables_[table->id] = table;
  live_[table->id] = records;
}

void Draft::note_named(TableId table, const RecordSet& records) {
  if (!records.empty()) named_[table] = named_[table] | records;
}

void Draft::prepare_to_append(size_t bytes) const {
  // An append may write a large value, join all that is buffered, or spill it.
  if (bytes >= LargeValue::kMinBytes) QuickAttempt::will_block();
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
  const auto written = uncommitted(table.id);
  LargeValueWriter large_values(pool, [&](uint64_t key) {
    std::vector<Block> blocks = written->groups.large_values_with(key);
    if (!blocks.empty()) return blocks;
    const auto generation = store_->generation();
    blocks = generation->groups().large_values_with(key);
    if (!blocks.empty()) written->shared_from.insert(generation);
    return blocks;
  });
  Groups groups;
  RunPointer run;
  constexpr size_t kManyRows = size_t{1} << 14;
  for_each_in_parallel(keys == nullptr ? 1 : 2, count >= kManyRows, [&](size_t task) {
    if (task == 0) {
      groups = make_groups(first, tags, rows, &large_values);
      return;
    }
    RunBuilder builder(pool, false);
    for (const uint32_t row : keys->order) builder.add((*keys)[row], first + row);
    run = builder.finish();
  });
  RecordSet records = RecordSet::range(first, count);
  RecordSet appended = appended_[table.id] | records;

  // Groups first: an index entry without its record would name whichever record gets that id later.
  written->groups.put(groups);
  appended_[table.id] = std::move(appended);
  layout_->stored(table.id, first, count);
  for (const GroupPointer& group : groups) buffered_bytes_ += group->data.size;
  written->groups.tidy(segment_of(first));
  add_run(table.id, &Uncommitted::keys, std::move(run));
  return records;
}

void Draft::add_run(TableId table, RunStack Uncommitted::*part, RunPointer run) {
  const auto written = uncommitted(table);
  RunStack& stack = (*written).*part;
  if (run) {
    buffered_bytes_ += run->size_bytes();
    stack.add({std::move(run)});
  }
  buffered_bytes_ >= store_->write_buffer_bytes() ? spill() : stack.tidy(store_->pool());
}

void Draft::spill() {
  std::vector<RunStack*> stacks;
  const auto tables = [&] {
    const std::lock_guard lock(mutex_);
    for (auto& [index, entries] : new_entries_) stacks.push_back(&entries.runs);
    return uncommitted_;
  }();
  for (const auto& [table, written] : tables) {
    written->groups.put(write_to_packs(store_->pool(), join_small_groups(written->groups.all()), false));
    stacks.insert(stacks.end(), {&written->keys, &written->deletions});
  }
  for (RunStack* stack : stacks) {
    const auto runs = stack->pieces();
    stack->replace(*runs, write_to_packs(store_->pool(), *runs));
  }
  buffered_bytes_ = 0;
}

VersionId Draft::complete(const std::shared_ptr<const Table>& table, const Version* merged) {
  const TableId id = table->id;
  const RecordSet& appended = appended_[id];
  IndexBase base;
  if (!taken_whole_.contains(id)) base = {parent_->last_change(id), parent_records(id), {}};
  if (layout_->replays_appends()) {
    // The index follows the chain. Its deletions are known from the tombstones among the appended records.
    if (base.version == 0) layout_->start_chain(id);
    complete_for_replay(*this, table, base.records, appended);
  } else {
    base.deleted = deleted_[id] & base.records;
    std::optional<IndexBase> second;
    if (merged != nullptr) second = {merged->last_change(id), store_->without_erased(merged->records_of(id)), {}};
    base = cheapest_base(live_records(id), base, second);
  }
  index_changes(*this, view(table), appended, base);
  return base.version;
}

bool Draft::is_small() const {
  constexpr size_t kMaxBytes = size_t{32} << 10;
  constexpr uint64_t kMaxRecords = 64;
  if (buffered_bytes_ > std::min(kMaxBytes, store_->write_buffer_bytes() / 8)) return false;
  if (!borrowed_keys_.empty() || changed_tables_.size() > kMaxRecords) return false;
  uint64_t records = 0;
  for (const auto& [table, live] : live_) records += (live ^ parent_records(table)).size();
  for (const auto& [table, appended] : appended_) records += appended.size();
  return records <= kMaxRecords;
}

Draft::Staged Draft::commit(VersionId id, const Version* merged, const sorted_map::Entries& catalog,
                            const Log::Ticket& after) {
  if (!completed_) {
    if (merged != nullptr || !is_small()) QuickAttempt::will_block();
    for (const auto& [key, value] : catalog) QuickAttempt::spend(value.size());
    const QuickAttempt::Exemption exemption;
    completed_ = complete_all(id, merged);
  }
  Log::Ticket ticket = store_->stage(completed_->change, completed_->notes, catalog, after);
  return {std::exchange(completed_, std::nullopt)->version, std::move(ticket)};
}

Draft::Completed Draft::complete_all(VersionId id, const Version* merged) {
  check_contract(layout_ != nullptr, "a draft is spent");
  // The other tables' new records are all dead, and are left behind.
  std::map<TableId, VersionId> bases;
  Version next;
  next.id = id;
  next.tables = parent_->tables;
  for (const auto& [table_id, table] : changed_tables_) {
    if (const RecordSet live = live_records(table_id); live.empty()) {
      next.tables.erase(table_id);
    } else if (!(live ^ parent_records(table_id)).empty()) {
      bases[table_id] = complete(table, merged);
      next.tables.set(table_id, {live_records(table_id), id});
    }
  }
  complete_indexes(bases);
  const auto layout = std::move(layout_);
  // Writing this much twice, to the log and then to a pack, costs more than the second sync.
  if (buffered_bytes_ >= store_->write_buffer_bytes() / 4) spill();

  Change change;
  for (const auto& [table, base] : bases) {
    const auto written = uncommitted(table);
    std::ranges::copy(written->groups.all(), std::back_inserter(change.groups));
    change.key_indexes[table] = {Level::of_commit(id, base, *written->keys.pieces(), *written->deletions.pieces())};
  }
  for (const auto& [table_id, table] : changed_tables_) {
    for (const IndexDefinition& index : table->indexes) {
      if (const auto runs = new_entries(index.id).runs.pieces(); !runs->empty()) change.maps[index.id] = *runs;
    }
  }

  Notes notes;
  auto version = layout->record(*parent_, next, notes);
  return {std::move(version), std::move(change), std::move(notes)};
}

}  // namespace coppice
