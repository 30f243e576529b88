#include "ops/record_reader.h"

#include "base/quick.h"
#include "base/stretch_sort.h"
#include "ops/field_flags.h"

namespace coppice {
namespace {

// Each record with its place in `records`, by record id. Records in key order mostly ascend within each segment,
// so they are dealt out by segment first.
std::vector<std::pair<RecordId, uint32_t>> in_storage_order(Records records) {
  constexpr size_t kPiles = 64;
  std::array<size_t, kPiles> cursors{};
  for (const RecordId record : records) cursors[segment_of(record) % kPiles] += record != kNoRecord ? 1 : 0;
  size_t total = 0;
  for (size_t& cursor : cursors) total += std::exchange(cursor, total);
  std::vector<std::pair<RecordId, uint32_t>> sorted(total);
  for (uint32_t place = 0; place < records.size(); place++) {
    if (records[place] != kNoRecord) sorted[cursors[segment_of(records[place]) % kPiles]++] = {records[place], place};
  }
  stretch_sort(sorted, [](const auto& a, const auto& b) { return a.first < b.first; });
  return sorted;
}

}  // namespace

const Group& RecordReader::group_of(RecordId record) {
  if (last_group_ != nullptr && last_group_->holds(record)) return *last_group_;
  auto place = groups_by_end_.upper_bound(record);
  if (place == groups_by_end_.end() || !place->second->holds(record)) {
    GroupPointer group = view_.group_of(record);
    const RecordId end = group->end();
    place = groups_by_end_.insert_or_assign(end, std::move(group)).first;
  }
  last_group_ = place->second.get();
  return *last_group_;
}

size_t RecordReader::size_bound(RecordId record) {
  if (record == kNoRecord) return table().types.size() * sizeof(int32_t);
  constexpr size_t kMaxSkew = 8;
  constexpr size_t kSmallRowBytes = 1024;
  const Group& group = group_of(record);
  if (group.widest_row_bytes <= std::max(kSmallRowBytes, kMaxSkew * group.decoded_bytes / group.rows)) {
    return group.widest_row_bytes;
  }
  // A few long rows would make every batch from this group tiny, so here each row is measured.
  QuickAttempt::spend(table().types.size());
  const GroupReader reader(view_, group, Access::kLookup);
  size_t bytes = 0;
  for (const uint32_t i : table().all_columns) {
    const Type type = table().types[i];
    bytes += type.is_string() ? sizeof(uint32_t) + reader.chunk(i).string(record - group.first).size() : type.width();
  }
  return bytes;
}

Batch RecordReader::read(Records records, Positions columns) {
  const auto sorted = in_storage_order(records);
  const bool is_in_order = sorted.size() == records.size() && std::is_sorted(records.begin(), records.end());
  Batch batch = table().empty_batch(columns);
  for (Column& column : batch) column.reserve(sorted.size());
  std::vector<uint32_t> rows;
  for (size_t next = 0; next < sorted.size();) {
    const Group& group = group_of(sorted[next].first);
    for (rows.clear(); next < sorted.size() && group.holds(sorted[next].first); next++) {
      rows.push_back(static_cast<uint32_t>(sorted[next].first - group.first));
    }
    QuickAttempt::spend(rows.size() * (columns.size() + group.widest_row_bytes / sizeof(Int128)));
    const GroupReader reader(view_, group, Access::kLookup);
    // With more rows than this, one column's misses already overlap.
    constexpr size_t kMaxPrefetchedRows = 4;
    if (rows.size() <= kMaxPrefetchedRows && columns.size() == table().types.size()) {
      for (const uint32_t row : rows) reader.prefetch_row(row);
    }
    for (size_t i = 0; i < columns.size(); i++) reader.chunk(columns[i]).gather(rows, batch[i]);
  }
  if (is_in_order) return batch;

  rows.assign(records.size(), kNoRow);
  for (uint32_t row = 0; row < sorted.size(); row++) rows[sorted[row].second] = row;
  for (Column& column : batch) column = column.take(rows);
  return batch;
}

std::vector<uint8_t> rows_differ(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b) {
  std::vector<uint8_t> result(a.size());
  std::vector<uint32_t> open = all_rows(a.size());
  // Columns go in growing slabs, and a pair drops out at its first difference.
  constexpr size_t kSlabGrowth = 8;
  Positions rest = reader_a.table().value_columns;
  for (size_t slab = 2; !rest.empty() && !open.empty(); slab *= kSlabGrowth) {
    const Positions columns = rest.first(std::min(slab, rest.size()));
    rest = rest.subspan(columns.size());
    const auto read = [&](RecordReader& reader, Records records) {
      std::vector<RecordId> wanted(open.size());
      for (size_t i = 0; i < open.size(); i++) wanted[i] = records[open[i]];
      return reader.read(wanted, columns);
    };
    const std::vector<uint8_t> differs = FieldFlags::differences(read(reader_a, a), read(reader_b, b)).any_in_row();
    for (size_t i = 0; i < open.size(); i++) result[open[i]] = differs[i];
    std::erase_if(open, [&](uint32_t pair) { return result[pair] != 0; });
  }
  return result;
}

}  // namespace coppice
