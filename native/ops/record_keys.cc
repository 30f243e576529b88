#include "ops/record_keys.h"

#include "base/quick.h"
#include "index/run_builder.h"
#include "ops/group_reader.h"

namespace coppice {

void read_keys(const View& view, const RecordSet& records,
               const std::function<void(const SortedKeys& keys, const std::vector<RecordId>& owners)>& visit) {
  Keys keys;
  std::vector<RecordId> owners;
  const Groups groups = view.groups_of(records);
  for (const GroupPointer& group : groups) {
    const Selection rows(group->mask_of(records));
    const Keys own = encode_keys(read_key_columns(view, *group, rows));
    for (size_t i = 0; i < own.size(); i++) {
      keys.push(own[i]);
      owners.push_back(group->record_at(rows.rows()[i]));
    }
    if (group == groups.back() || keys.size() >= kMaxGroupRows || keys.size_bytes() >= kMaxGroupBytes) {
      visit(SortedKeys(std::exchange(keys, {})), std::exchange(owners, {}));
    }
  }
}

ColumnsOfRecords read_columns(const View& view, std::span<const GroupPointer> groups, const RecordSet& records,
                              Positions columns) {
  constexpr size_t kUnitsPerValue = 32;
  ColumnsOfRecords read{view.table->empty_batch(columns), {}};
  for (const GroupPointer& group : groups) {
    const Selection rows(group->mask_of(records));
    QuickAttempt::spend(rows.count() * (columns.size() * kUnitsPerValue + group->widest_row_bytes / sizeof(Int128)));
    GroupReader(view, *group, Access::kLookup).decode(columns, rows, read.columns);
    for (const uint32_t row : rows.rows()) read.records.push_back(group->record_at(row));
  }
  return read;
}

std::vector<Groups> portions_of(const View& view, const RecordSet& records) {
  constexpr size_t kMaxBytes = 4 * kMaxGroupBytes;
  const Groups groups = view.groups_of(records);
  std::vector<Groups> portions;
  for (size_t next = 0; next < groups.size();) {
    Groups& portion = portions.emplace_back();
    for (size_t rows = 0, bytes = 0; next < groups.size() && rows < kMaxGroupRows && bytes < kMaxBytes; next++) {
      const size_t count = groups.size() == 1 ? 0 : count_set(groups[next]->mask_of(records));
      rows += count;
      bytes += std::min<size_t>(count * groups[next]->widest_row_bytes, groups[next]->decoded_bytes);
      portion.push_back(groups[next]);
    }
  }
  return portions;
}

void read_columns(const View& view, const RecordSet& records, Positions columns,
                  const std::function<void(ColumnsOfRecords portion)>& visit) {
  for (const Groups& groups : portions_of(view, records)) visit(read_columns(view, groups, records, columns));
}

RunPointer run_of(BufferPool& pool, const SortedKeys& keys, const std::vector<RecordId>& owners) {
  RunBuilder builder(pool, false);
  for (const uint32_t row : keys.order) builder.add(keys[row], owners[row]);
  return builder.finish();
}

}  // namespace coppice
