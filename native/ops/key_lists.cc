#include "ops/key_lists.h"

#include "base/quick.h"
#include "column/row_codec.h"
#include "index/run_cursor.h"
#include "ops/key_reads.h"
#include "ops/projection.h"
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

KeySlices slices_of_all(std::span<const View> views) {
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
  return index;
}

void write_row(const Batch& rows, size_t row, Buffer& out) {
  for (const Column& column : rows) write_field(column, row, out);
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
  const size_t holder_bytes = (views.size() + 7) / 8;
  Buffer out;
  size_t count = 0;
  OwnedKey last;
  walk_range(views.front(), slices_of_all(views), bounds, [&](Key key, RecordId record) {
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

Buffer list_rows(std::span<const View> views, Bytes bounds, size_t limit) {
  const View any = views.size() == 1 ? views.front() : view_of_all(views);
  const size_t holder_bytes = (views.size() + 7) / 8;
  RecordReader reader(any);
  std::vector<RecordId> records;
  std::vector<uint8_t> holders;
  size_t bytes = 0;
  std::optional<OwnedKey> last;
  bool has_more = false;
  walk_range(any, slices_of_all(views), bounds, [&](Key key, RecordId record) {
    has_more = last && key != last->view();
    if (has_more) return false;
    QuickAttempt::spend(views.size());
    for (size_t i = 0; i < views.size(); i++) {
      if (!views[i].live.contains(record)) continue;
      if (records.empty() || records.back() != record) {
        records.push_back(record);
        holders.resize(holders.size() + holder_bytes);
        bytes += reader.size_bound(record) + holder_bytes;
      }
      holders[holders.size() - holder_bytes + i / 8] |= 1U << (i % 8);
    }
    if (!last && (records.size() >= limit || bytes >= kBatchBytes)) last.emplace(key);
    return true;
  });

  QuickAttempt::spend(bytes / sizeof(Int128));
  const Batch rows = reader.read(records);
  Buffer out;
  out.put(static_cast<uint8_t>(has_more));
  for (size_t row = 0; row < records.size(); row++) {
    write_row(rows, row, out);
    out.append(Bytes(holders).subspan(row * holder_bytes, holder_bytes));
  }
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
  for (size_t row = 0; row < records.size(); row++) write_row(rows, row, out);
  return out;
}

Buffer KeyTracker::mark_seen(Bytes keys) {
  std::vector<RecordId> records = find_records(view_, keys);
  Buffer found;
  for (const RecordId record : records) found.put(static_cast<uint8_t>(record != kNoRecord));
  const RecordSet seen = RecordSet::of(std::move(records));
  const std::lock_guard lock(mutex_);
  seen_ = seen_ | seen;
  return found;
}

View KeyTracker::unseen() {
  View rest = view_;
  const std::lock_guard lock(mutex_);
  rest.live = rest.live - seen_;
  return rest;
}

}  // namespace coppice
