#include "ops/key_reads.h"

#include "base/quick.h"
#include "column/row_codec.h"
#include "index/run_cursor.h"
#include "ops/index_cursor.h"

namespace coppice {
namespace {

Batch read_key_fields(const Table& table, Positions key, ByteReader& in, size_t count) {
  check_contract(count > 0 && count <= key.size(), "a key");
  Batch fields = table.empty_batch(key.first(count));
  for (Column& field : fields) read_field(in, field);
  return fields;
}

void write_row(const View& view, RecordId record, Buffer& out) {
  const Table& table = *view.table;
  const GroupPointer group = view.group_of(record);
  const GroupReader reader(view, *group, view.store->pool().pin_for_one_row(group->data));
  QuickAttempt::spend(table.types.size() + group->widest_row_bytes / sizeof(Int128));
  const uint32_t place = group->row_of(record);
  reader.prefetch_rows(std::array{place});
  if (out.empty()) out.reserve(table.types.size() * 2 * sizeof(int64_t));
  for (const uint32_t column : table.all_columns) reader.write_field(column, place, out);
}

}  // namespace

Keys decode_key(const Table& table, Bytes key) {
  ByteReader in(key, "key");
  return encode_keys(read_key_fields(table, table.key_columns, in, table.key_columns.size()));
}

std::optional<Buffer> read_row(const View& view, Bytes key) {
  const RecordId record = view.find(view.live, decode_key(*view.table, key), std::array{0U}).front();
  if (record == kNoRecord) return std::nullopt;
  Buffer row;
  write_row(view, record, row);
  return row;
}

std::optional<Buffer> read_rows_by_index(const View& view, size_t index, Bytes key, bool is_unique, size_t most) {
  constexpr size_t kMaxBytes = size_t{16} << 20;
  if (!view.can_use_index(index)) return std::nullopt;
  const Positions columns = view.table->indexes[index].columns;
  ByteReader in(key, "key");
  const Keys keys = Keys::encode_nullable(read_key_fields(*view.table, columns, in, columns.size()));
  std::vector<RecordId> records;
  find_in_index(view, index, keys, std::array{0U}, [&](uint32_t /*row*/, RecordId record) {
    records.push_back(record);
    return !is_unique && records.size() <= most;
  });
  if (records.size() > most) return std::nullopt;
  std::ranges::sort(records);
  records.erase(std::unique(records.begin(), records.end()), records.end());
  Buffer rows;
  for (const RecordId record : records) {
    if (rows.size() > kMaxBytes) return std::nullopt;
    write_row(view, record, rows);
  }
  return rows;
}

std::optional<RecordSet> records_in_ranges(const View& view, size_t index, Bytes ranges, size_t most) {
  if (!view.can_use_index(index)) return std::nullopt;
  const KeySlices runs = view.index_slices(index);
  std::vector<RecordId> records;
  for (ByteReader in(ranges, "list of ranges"); !in.done();) {
    const KeyRange range(*view.table, in.get_sized(), index);
    if (!range.from) continue;
    for (IndexCursor cursor(view.store->pool(), runs.slices, view.live, range.from->view(), range.to); !cursor.done();
         cursor.next()) {
      if (records.size() == most) return std::nullopt;
      records.push_back(cursor.record());
    }
  }
  return RecordSet::of(std::move(records));
}

KeyRange::KeyRange(const Table& table, Bytes bounds, IndexChoice index) : from(kLeastKey) {
  const Positions columns = index ? table.indexes.at(*index).columns : table.key_columns;
  for (ByteReader in(bounds, "key range"); !in.done();) {
    const auto bound = in.get<Bound>();
    const auto count = in.get<uint32_t>();
    const Batch fields = read_key_fields(table, columns, in, count);
    const bool after = bound == Bound::kGreater || bound == Bound::kLessOrEqual;
    const auto key = index ? nullable_key_bound(fields, columns.size(), after) : key_bound(pointers_to(fields), after);
    if (bound == Bound::kLess || bound == Bound::kLessOrEqual) {
      if (key && ends_after(key->view())) to = key;
    } else if (from && (!key || key->view() > from->view())) {
      from = key;
    }
  }
}

RangeScan::RangeScan(View view, std::vector<uint32_t> columns, Filter filter, IndexChoice index, Bytes bounds,
                     size_t limit)
    : view_(std::move(view)),
      index_(index),
      columns_(std::move(columns)),
      filter_(std::move(filter)),
      batch_rows_(std::clamp<size_t>(limit, filter_.keeps_all() ? 1 : kEvaluationRows, kMaxGroupRows)),
      range_(*view_.table, bounds, index) {}

RangeScan::Stretch RangeScan::next_by_key(RecordReader& reader) const {
  const KeySlices index = view_.key_slices();
  std::vector<RecordId> records;
  size_t bytes = 0;
  for (RunCursor cursor(view_.store->pool(), index.slices, range_.from.value().view(), Access::kLookup);
       !cursor.done() && range_.ends_after(cursor.key()); cursor.next()) {
    const RecordId record = cursor.number();
    if (!view_.live.contains(record) || (!records.empty() && records.back() == record)) continue;
    records.push_back(record);
    bytes += reader.size_bound(record);
    if (records.size() < batch_rows_ && bytes < kMaxGroupBytes) continue;
    OwnedKey resume_at(cursor.key());
    resume_at.tail += '\0';
    return {std::move(records), std::move(resume_at)};
  }
  return {std::move(records), std::nullopt};
}

RangeScan::Stretch RangeScan::next_by_index(RecordReader& reader) const {
  const KeySlices index = view_.index_slices(index_.value());
  std::vector<RecordId> records;
  size_t bytes = 0;
  for (IndexCursor cursor(view_.store->pool(), index.slices, view_.live, range_.from.value().view(), range_.to, below_);
       !cursor.done(); cursor.next()) {
    records.push_back(cursor.record());
    bytes += reader.size_bound(cursor.record());
    if (records.size() >= batch_rows_ || bytes >= kMaxGroupBytes) return {std::move(records), OwnedKey(cursor.key())};
  }
  return {std::move(records), std::nullopt};
}

std::optional<ArrowOutput> RangeScan::next() {
  if (!range_.from || view_.live.empty()) return std::nullopt;
  RecordReader reader(view_);
  Stretch stretch = index_ ? next_by_index(reader) : next_by_key(reader);
  const Records all = stretch.records;
  QuickAttempt::spend(all.size() * filter_.cost());
  const std::vector<RecordId> records = pick(all, filter_.matching(reader.columns_of(all), all_rows(all.size())));
  ArrowOutput out(records.size(), 0);
  out.add(reader.read(records, columns_));
  range_.from = std::move(stretch.resume_at);
  if (!all.empty()) below_ = all.back();
  return out;
}

}  // namespace coppice
