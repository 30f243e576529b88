#include "ops/record_reader.h"

#include "base/quick.h"
#include "base/radix_sort.h"
#include "ops/field_flags.h"
#include "ops/record_spill.h"

namespace coppice {
namespace {

// Each record with its place in `records`, by record id.
std::vector<std::pair<RecordId, uint32_t>> in_storage_order(Records records) {
  std::vector<std::pair<RecordId, uint32_t>> sorted;
  sorted.reserve(records.size());
  for (uint32_t place = 0; place < records.size(); place++) {
    if (records[place] != kNoRecord) sorted.emplace_back(records[place], place);
  }
  radix_sort(std::span(sorted), [](const auto& item) { return item.first; });
  return sorted;
}

// Whether ascending rows of a group do so in a column of four-byte values.
bool touch_most_sectors(RowIndexes rows, size_t group_rows) {
  constexpr size_t kRowsPerSector = kSectorBytes / sizeof(uint32_t);
  const size_t half = std::max<size_t>(1, group_rows / kRowsPerSector / 2);
  size_t touched = 1;
  for (size_t i = 1; i < rows.size() && touched <= half; i++) {
    if (rows[i] / kRowsPerSector != rows[i - 1] / kRowsPerSector) touched++;
  }
  return touched > half;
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
  if (record == kNoRecord) return table().least_row_bytes;
  constexpr size_t kMaxSkew = 8;
  constexpr size_t kSmallRowBytes = 1024;
  const Group& group = group_of(record);
  if (group.widest_row_bytes <= std::max(kSmallRowBytes, kMaxSkew * group.decoded_bytes / group.rows)) {
    // The group may be older than some of the columns.
    return std::max<size_t>(group.widest_row_bytes + table().default_bytes, table().least_row_bytes);
  }
  // A few long rows would make every batch from this group tiny, so here each row is measured.
  QuickAttempt::spend(table().types.size());
  const GroupReader reader(view_, group, access_);
  size_t bytes = 0;
  for (const uint32_t i : table().all_columns) {
    const Type type = table().types[i];
    bytes += type.is_string() ? sizeof(uint32_t) + reader.string_size(i, group.row_of(record)) : type.width();
  }
  return bytes;
}

template <class Visit>
void RecordReader::for_each_group(const Sorted& sorted, Visit visit) {
  std::vector<uint32_t> rows;
  for (size_t next = 0; next < sorted.size();) {
    const Group& group = group_of(sorted[next].first);
    for (rows.clear(); next < sorted.size() && group.holds(sorted[next].first); next++) {
      rows.push_back(group.row_of(sorted[next].first));
    }
    visit(group, rows, next - rows.size());
  }
}

Batch RecordReader::read_groups(const Sorted& sorted, Positions columns) {
  Batch batch = table().empty_batch(columns);
  const bool only_keys = std::all_of(columns.begin(), columns.end(), [&](uint32_t i) { return table().is_key(i); });
  for (Column& column : batch) column.reserve(sorted.size());
  for_each_group(sorted, [&](const Group& group, RowIndexes rows, size_t) {
    QuickAttempt::spend(rows.size() * (columns.size() + group.widest_row_bytes / sizeof(Int128)));
    const bool has_all_columns = columns.size() == table().types.size();
    const auto reader = [&] {
      if (only_keys) return GroupReader::keys(view_, group, access_);
      const bool needs_most = has_all_columns && touch_most_sectors(rows, group.rows);
      return needs_most ? GroupReader::whole(view_, group, access_) : GroupReader(view_, group, access_);
    }();
    if (has_all_columns) reader.prefetch_rows(rows);
    for (size_t i = 0; i < columns.size(); i++) reader.gather(columns[i], rows, batch[i]);
  });
  return batch;
}

std::optional<Batch> RecordReader::read_spilled(const Sorted& sorted, Positions columns) {
  if (spill_ == nullptr) return std::nullopt;
  std::vector<RecordId> records(sorted.size());
  for (size_t i = 0; i < sorted.size(); i++) records[i] = sorted[i].first;
  return spill_->read(batch_, records, columns);
}

Batch RecordReader::read(Records records, Positions columns) {
  if (columns.empty()) return {};
  const Sorted sorted = in_storage_order(records);
  std::optional<Batch> spilled = read_spilled(sorted, columns);
  Batch batch = spilled ? std::move(*spilled) : read_groups(sorted, columns);
  if (sorted.size() == records.size() && std::is_sorted(records.begin(), records.end())) return batch;

  std::vector<uint32_t> rows(records.size(), kNoRow);
  for (uint32_t row = 0; row < sorted.size(); row++) rows[sorted[row].second] = row;
  for (Column& column : batch) column = column.take(rows);
  return batch;
}

ColumnSource RecordReader::columns_of(Records records) {
  return [this, records](uint32_t column, RowIndexes rows) {
    return std::move(read(pick(records, rows), {&column, 1}).front());
  };
}

std::vector<std::optional<uint32_t>> RecordReader::fingerprints(Records records) {
  std::vector<std::optional<uint32_t>> found(records.size());
  const auto has_outline = [&](RecordId record) { return record != kNoRecord && group_of(record).outline; };
  if (std::none_of(records.begin(), records.end(), has_outline)) return found;
  const Sorted sorted = in_storage_order(records);
  for_each_group(sorted, [&](const Group& group, RowIndexes rows, size_t first) {
    if (!group.outline) return;
    const auto reader = GroupReader::keys(view_, group, access_);
    const auto chunk = reader.fingerprints();
    if (!chunk) return;
    Column prints(chunk->type());
    chunk->gather(rows, prints);
    for (size_t i = 0; i < rows.size(); i++) found[sorted[first + i].second] = prints.values<uint32_t>()[i];
  });
  return found;
}

std::vector<RecordId> pick(Records records, RowIndexes places) {
  std::vector<RecordId> picked(places.size());
  for (size_t i = 0; i < places.size(); i++) picked[i] = records[places[i]];
  return picked;
}

size_t pairs_in_batch(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b) {
  size_t count = 0;
  for (size_t bytes = 0; count < a.size() && bytes < kBatchBytes; count++) {
    bytes += reader_a.size_bound(a[count]) + reader_b.size_bound(b[count]);
  }
  return count;
}

namespace {

// Sets `differs` for those of the `open` pairs that do. Columns go in growing slabs, and a pair drops out at its first
// difference.
void compare_values(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b, std::vector<uint32_t> open,
                    std::vector<uint8_t>& differs) {
  constexpr size_t kSlabGrowth = 8;
  Positions rest = reader_a.table().value_columns;
  for (size_t slab = 2; !rest.empty() && !open.empty(); slab *= kSlabGrowth) {
    const Positions columns = rest.first(std::min(slab, rest.size()));
    rest = rest.subspan(columns.size());
    const auto found =
        FieldFlags::differences(reader_a.read(pick(a, open), columns), reader_b.read(pick(b, open), columns))
            .any_in_row();
    for (size_t i = 0; i < open.size(); i++) differs[open[i]] = found[i];
    std::erase_if(open, [&](uint32_t pair) { return differs[pair] != 0; });
  }
}

}  // namespace

std::vector<uint8_t> rows_differ(RecordReader& reader_a, Records a, RecordReader& reader_b, Records b) {
  std::vector<uint8_t> differs(a.size());
  std::vector<uint32_t> open;
  const auto prints_a = reader_a.fingerprints(a);
  const auto prints_b = reader_b.fingerprints(b);
  for (uint32_t i = 0; i < a.size(); i++) {
    differs[i] = prints_a[i] && prints_b[i] && prints_a[i] != prints_b[i] ? 1 : 0;
    if (differs[i] == 0) open.push_back(i);
  }
  const std::vector<RecordId> open_a = pick(a, open);
  const std::vector<RecordId> open_b = pick(b, open);
  for (size_t done = 0; done < open.size();) {
    const size_t count =
        pairs_in_batch(reader_a, std::span(open_a).subspan(done), reader_b, std::span(open_b).subspan(done));
    compare_values(reader_a, a, reader_b, b, {&open[done], &open[done] + count}, differs);
    done += count;
  }
  return differs;
}

}  // namespace coppice
