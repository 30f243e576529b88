#include "ops/index_changes.h"

#include "index/run_builder.h"
#include "ops/group_reader.h"

namespace coppice {
namespace {

// Calls `visit(keys, records)` for portions of `records`. Those of small row groups come together.
template <class Visit>
void read_keys(const View& view, const RecordSet& records, Visit visit) {
  Keys keys;
  std::vector<RecordId> owners;
  const Groups groups = view.groups_of(records);
  for (const GroupPointer& group : groups) {
    const Selection rows(records.mask(group->first, group->rows));
    const Keys own = encode_keys(read_key_columns(view, *group, rows));
    for (size_t i = 0; i < own.size(); i++) {
      keys.push(own[i]);
      owners.push_back(group->first + rows.rows()[i]);
    }
    if (group == groups.back() || keys.size() >= kMaxGroupRows || keys.size_bytes() >= kMaxGroupBytes) {
      visit(SortedKeys(std::exchange(keys, {})), std::exchange(owners, {}));
    }
  }
}

}  // namespace

void index_changes(Draft& draft, const View& rows, const RecordSet& appended, const RecordSet& deleted) {
  BufferPool& pool = draft.store().pool();
  const TableId table = rows.table->id;
  // Records of other versions, and those of the parent that came back after their keys were written.
  RecordSet unlisted = rows.live - draft.parent_records(table);
  read_keys(rows, (appended | deleted) - rows.live, [&](const SortedKeys& keys, const std::vector<RecordId>& /*gone*/) {
    std::vector<RecordId> successors = rows.find(rows.live, keys, keys.order);
    RunBuilder deletions(pool, false);
    for (const uint32_t row : keys.order) {
      if (successors[row] == kNoRecord) deletions.add(keys[row], kNoRecord);
    }
    if (!deletions.empty()) draft.add_run(table, &Uncommitted::deletions, deletions.finish());
    unlisted = unlisted | RecordSet::of(std::move(successors));
  });
  read_keys(rows, unlisted - appended, [&](const SortedKeys& keys, const std::vector<RecordId>& records) {
    RunBuilder entries(pool, false);
    for (const uint32_t row : keys.order) entries.add(keys[row], records[row]);
    draft.add_run(table, &Uncommitted::keys, entries.finish());
  });
}

}  // namespace coppice
