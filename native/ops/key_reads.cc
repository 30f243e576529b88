#include "ops/key_reads.h"

#include "base/quick.h"
#include "column/row_codec.h"
#include "index/run_cursor.h"
#include "ops/record_reader.h"

namespace coppice {
namespace {

Batch read_key_fields(const Table& table, ByteReader& in, size_t count) {
  check_contract(count > 0 && count <= table.key_columns.size(), "a key");
  Batch fields = table.empty_batch(std::span(table.key_columns).first(count));
  for (Column& field : fields) read_field(in, field);
  return fields;
}

}  // namespace

Keys decode_key(const Table& table, Bytes key) {
  ByteReader in(key, "key");
  return encode_keys(read_key_fields(table, in, table.key_columns.size()));
}

std::optional<Buffer> read_row(const View& view, Bytes key) {
  const Table& table = *view.table;
  const Keys keys = decode_key(table, key);
  const RecordId record = view.find(view.live, keys, std::array{0U}).front();
  if (record == kNoRecord) return std::nullopt;

  const GroupPointer group = view.group_of(record);
  const GroupReader reader(view, *group, view.store->pool().pin_for_one_row(group->data));
  QuickAttempt::spend(group->widest_row_bytes / sizeof(Int128));
  const uint32_t place = group->row_of(record);
  reader.prefetch_rows(std::array{place});
  Buffer row;
  row.reserve(table.types.size() * 2 * sizeof(int64_t));
  for (const uint32_t column : table.all_columns) {
    reader.write_field(column, place, row);
  }
  return row;
}

KeyRange::KeyRange(const Table& table, Bytes bounds) : from(kLeastKey) {
  for (ByteReader in(bounds, "key range"); !in.done();) {
    const auto bound = in.get<Bound>();
    const auto count = in.get<uint32_t>();
    const Batch fields = read_key_fields(table, in, count);
    const auto key = key_bound(pointers_to(fields), bound == Bound::kGreater || bound == Bound::kLessOrEqual);
    if (bound == Bound::kLess || bound == Bound::kLessOrEqual) {
      if (key && ends_after(key->view())) to = key;
    } else if (from && (!key || key->view() > from->view())) {
      from = key;
    }
  }
}

RangeScan::RangeScan(View view, std::vector<uint32_t> columns, Filter filter, Bytes bounds, size_t limit)
    : view_(std::move(view)),
      columns_(std::move(columns)),
      filter_(std::move(filter)),
      batch_rows_(std::clamp<size_t>(limit, filter_.keeps_all() ? 1 : kEvaluationRows, kMaxGroupRows)),
      range_(*view_.table, bounds) {}

std::optional<ArrowOutput> RangeScan::next() {
  if (!range_.from || view_.live.empty()) return std::nullopt;
  RecordReader reader(view_);
  std::vector<RecordId> records;
  std::optional<OwnedKey> resume_at;
  {
    const KeySlices index = view_.key_slices();
    size_t bytes = 0;
    for (RunCursor cursor(view_.store->pool(), index.slices, range_.from->view(), Access::kLookup);
         !cursor.done() && !resume_at && range_.ends_after(cursor.key()); cursor.next()) {
      const RecordId record = cursor.number();
      if (!view_.live.contains(record) || (!records.empty() && records.back() == record)) continue;
      records.push_back(record);
      bytes += reader.size_bound(record);
      if (records.size() < batch_rows_ && bytes < kMaxGroupBytes) continue;
      resume_at.emplace(cursor.key());
      resume_at->tail += '\0';
    }
  }

  QuickAttempt::spend(records.size() * filter_.cost());
  records = pick(records, filter_.matching(reader.columns_of(records), all_rows(records.size())));
  ArrowOutput out(records.size(), 0);
  out.add(reader.read(records, columns_));
  range_.from = std::move(resume_at);
  return out;
}

}  // namespace coppice
