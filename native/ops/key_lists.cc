#include "ops/key_lists.h"

#include "base/quick.h"
#include "column/row_codec.h"
#include "index/run_cursor.h"
#include "ops/key_reads.h"
#include "ops/record_reader.h"

namespace coppice {
namespace {

// Calls `visit(key, record)` for the range's entries, in key order, until it returns false.
template <class Visit>
void walk_range(const View& view, const KeySlices& index, Bytes bounds, Visit visit) {
  const KeyRange range(*view.table, bounds);
  if (!range.from) return;
  RunCursor cursor(view.store->pool(), index.slices, range.from->view(), Access::kLookup);
  while (!cursor.done() && range.ends_after(cursor.key()) && visit(cursor.key(), cursor.number())) cursor.next();
}

std::vector<Type> key_types(const Table& table) {
  std::vector<Type> types;
  types.reserve(table.key_columns.size());
  for (const uint32_t column : table.key_columns) types.push_back(table.types[column]);
  return types;
}

std::vector<RecordId> find_records(const View& view, Bytes keys) {
  QuickAttempt::spend(keys.size());
  Batch fields = view.table->empty_batch(view.table->key_columns);
  for (ByteReader in(keys, "key"); !in.done();) {
    for (Column& field : fields) read_field(in, field);
  }
  const SortedKeys sorted(encode_keys(fields));
  return view.find(view.live, sorted, sorted.order);
}

}  // namespace

Buffer list_keys(std::span<const View> views, Bytes bounds, size_t limit) {
  const std::vector<Type> types = key_types(*views.front().table);
  KeySlices index;
  for (const View& view : views) {
    check_contract(key_types(*view.table) == types, "unlike tables");
    if (view.live.empty()) continue;
    KeySlices own = view.key_slices();
    index.slices.insert(index.slices.end(), own.slices.begin(), own.slices.end());
    std::ranges::move(own.owners, std::back_inserter(index.owners));
  }
  if (views.size() > 1) index.join_repeats();

  const size_t holder_bytes = (views.size() + 7) / 8;
  Buffer out;
  size_t count = 0;
  OwnedKey last;
  walk_range(views.front(), index, bounds, [&](Key key, RecordId record) {
    QuickAttempt::spend(views.size());
    bool is_listed = count > 0 && key == last.view();
    for (size_t i = 0; i < views.size(); i++) {
      if (!views[i].live.contains(record)) continue;
      if (!std::exchange(is_listed, true)) {
        if (count++ == limit) return false;
        last.head = key.head;
        last.tail = key.tail;
        write_key_fields(key, types, out);
        out.fill(holder_bytes, 0);
      }
      out.data()[out.size() - holder_bytes + i / 8] |= 1U << (i % 8);
    }
    return true;
  });
  return out;
}

size_t count_keys(const View& view, Bytes bounds, size_t limit) {
  if (view.live.empty() || limit == 0) return 0;
  size_t count = 0;
  RecordId last = kNoRecord;
  walk_range(view, view.key_slices(), bounds, [&](Key /*key*/, RecordId record) {
    if (record == last || !view.live.contains(record)) return true;
    last = record;
    return ++count < limit;
  });
  return count;
}

Buffer read_rows(const View& view, Bytes keys) {
  std::vector<RecordId> records = find_records(view, keys);
  std::erase(records, kNoRecord);
  RecordReader reader(view);
  for (const RecordId record : records) QuickAttempt::spend(reader.size_bound(record) / sizeof(Int128));
  const Batch rows = reader.read(records);
  Buffer out;
  for (size_t row = 0; row < records.size(); row++) {
    for (const Column& column : rows) write_field(column, row, out);
  }
  return out;
}

Buffer Checklist::strike(Bytes keys) {
  std::vector<RecordId> records = find_records(view_, keys);
  Buffer found;
  for (const RecordId record : records) found.put(static_cast<uint8_t>(record != kNoRecord));
  const RecordSet struck = RecordSet::of(std::move(records));
  const std::lock_guard lock(mutex_);
  struck_ = struck_ | struck;
  return found;
}

View Checklist::rest() {
  View rest = view_;
  const std::lock_guard lock(mutex_);
  rest.live = rest.live - struck_;
  return rest;
}

}  // namespace coppice
