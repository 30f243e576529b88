// The part of Draft that keeps secondary indexes.
#include "base/parallel.h"
#include "base/quick.h"
#include "column/describe.h"
#include "index/run_builder.h"
#include "ops/draft.h"
#include "ops/record_keys.h"
#include "ops/record_reader.h"

namespace coppice {
namespace {

// The first of `records`, as many as make one run.
RecordSet next_portion(const View& view, const RecordSet& records) {
  constexpr size_t kMaxRows = size_t{1} << 18;
  constexpr size_t kMaxBytes = size_t{32} << 20;
  if (records.size() == 1) return records;
  RecordSet groups;
  size_t rows = 0;
  size_t bytes = 0;
  for (const GroupPointer& group : view.groups_of(records)) {
    if (rows >= kMaxRows || bytes >= kMaxBytes) return records & groups;
    const size_t count = count_set(group->mask_of(records));
    rows += count;
    bytes += std::min<size_t>(count * group->widest_row_bytes, group->decoded_bytes);
    groups = groups | group->records();
  }
  return records;
}

[[noreturn]] void throw_too_long(const View& view, const IndexDefinition& index, RecordId record) {
  std::string names;
  for (const uint32_t i : index.columns) names += (names.empty() ? "" : ", ") + quote(view.table->column_names[i]);
  throw Error(code::kLimitExceeded,
              "the row " + view.table->describe_key(RecordReader(view).read(std::array{record}), 0) + " of table " +
                  quote(view.table->name) + " is too long for the index on " + names + ", whose limit is " +
                  std::to_string(kMaxKeyBytes) + " bytes; shorten the value, or drop the index");
}

RunPointer run_of_entries(const View& view, const IndexDefinition& index, const RecordSet& records) {
  const ColumnsOfRecords read = read_columns(view, view.groups_of(records), records, index.columns);
  const std::vector<uint32_t> order = Keys::encode_nullable(read.columns).sorted_rows();
  // Copying in order first lets the processor wait for many cache misses at once.
  const Keys keys = Keys::encode_nullable(take(read.columns, order));
  std::vector<RecordId> owners = pick(read.records, order);
  RunBuilder builder(view.store->pool(), false);
  for (size_t first = 0, end = 1; first < owners.size(); first = end++) {
    const Key key = keys[first];
    if (key.tail.size() > kMaxKeyBytes) throw_too_long(view, index, owners[first]);
    while (end < owners.size() && keys[end] == key) end++;
    const std::span tie = std::span(owners).subspan(first, end - first);
    if (!std::ranges::is_sorted(tie)) std::ranges::sort(tie);
    for (size_t i = tie.size(); i-- > 0;) builder.add(key, tie[i]);
  }
  return builder.finish();
}

}  // namespace

Draft::NewEntries& Draft::new_entries(MapId index) {
  const std::lock_guard lock(mutex_);
  return new_entries_[index];
}

void Draft::inherit_indexes(const View& committed) {
  check_contract(committed.uncommitted == nullptr, "another draft's records");
  const std::lock_guard lock(mutex_);
  for (const IndexDefinition& index : committed.table->indexes) {
    NewEntries& entries = new_entries_[index.id];
    entries.inherited = entries.inherited | committed.live;
    entries.listed = entries.listed | committed.live;
  }
}

bool Draft::index_more(const std::shared_ptr<const Table>& table) {
  constexpr size_t kUnitsPerEntry = 256;
  constexpr size_t kManyEntries = size_t{1} << 13;
  const View rows = view(table);
  const size_t count = table->indexes.size();
  std::vector<RecordSet> portions(count);
  size_t entries = 0;
  bool is_last = true;
  for (size_t i = 0; i < count; i++) {
    const RecordSet missing = rows.live - new_entries(table->indexes[i].id).listed;
    if (missing.empty()) continue;
    QuickAttempt::spend(missing.size() * kUnitsPerEntry);
    portions[i] = next_portion(rows, missing);
    entries += portions[i].size();
    is_last = is_last && portions[i].size() == missing.size();
  }
  std::vector<RunPointer> runs(count);
  for_each_in_parallel(count, entries >= kManyEntries, [&](size_t i) {
    if (!portions[i].empty()) runs[i] = run_of_entries(rows, table->indexes[i], portions[i]);
  });
  size_t bytes = 0;
  for (const RunPointer& run : runs) bytes += run ? run->size_bytes() : 0;
  if (bytes > 0) prepare_to_append(bytes);
  for (size_t i = 0; i < count; i++) {
    if (runs[i]) add_entries(new_entries(table->indexes[i].id), std::move(runs[i]), portions[i]);
  }
  const std::lock_guard lock(mutex_);
  changed_tables_[table->id] = table;
  return is_last;
}

void Draft::add_entries(NewEntries& entries, RunPointer run, const RecordSet& records) {
  RecordSet listed = entries.listed | records;
  buffered_bytes_ += run->size_bytes();
  entries.runs.add({std::move(run)});
  {
    const std::lock_guard lock(mutex_);
    entries.listed = std::move(listed);
  }
  buffered_bytes_ >= store_->write_buffer_bytes() ? spill() : entries.runs.tidy(store_->pool());
}

void Draft::complete_indexes(const std::map<TableId, VersionId>& kept) {
  // The ids of the records that are left behind may be given to other rows, so no entry may name them. Tables may share
  // an index, so all entries are dropped before any is added.
  for (const auto& [id, table] : changed_tables_) {
    if (table->indexes.empty() || kept.contains(id) || appended_[id].empty()) continue;
    for (const IndexDefinition& index : table->indexes) {
      NewEntries& entries = new_entries(index.id);
      const std::lock_guard lock(mutex_);
      entries.runs.replace(*entries.runs.pieces(), {});
      entries.listed = entries.inherited;
    }
  }
  for (const auto& [id, table] : changed_tables_) {
    while (!table->indexes.empty() && !index_more(std::shared_ptr(table))) continue;
  }
}

}  // namespace coppice
