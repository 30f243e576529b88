#include "ops/replay.h"

#include "ops/group_reader.h"

namespace coppice {

void complete_for_replay(Draft& draft, const std::shared_ptr<const Table>& table, const RecordSet& parent,
                         RecordSet appended) {  // NOLINT(performance-*): appending changes the original
  const View view = draft.view(table);

  RecordSet to_copy = view.live - parent - appended;

  // A replay would leave these live, unless something later overwrites them.
  const RecordSet dead = (appended | parent) - view.live;
  for (const GroupPointer& group : view.groups_of(dead)) {
    const Selection rows(group->mask_of(dead));
    const Batch key_columns = read_key_columns(view, *group, rows);
    const SortedKeys keys(encode_keys(key_columns));
    const std::vector<RecordId> live = view.find(view.live, keys, keys.order);
    std::vector<uint32_t> deleted;
    std::vector<RecordId> overtaken;
    for (uint32_t i = 0; i < live.size(); i++) {
      const RecordId record = group->record_at(rows.rows()[i]);
      if (live[i] == kNoRecord) {
        deleted.push_back(i);
      } else if (appended.contains(record) && !(appended.contains(live[i]) && live[i] > record)) {
        overtaken.push_back(live[i]);
      }
    }
    if (!deleted.empty()) draft.append_tombstones(*table, take(key_columns, deleted));
    to_copy = to_copy | RecordSet::of(std::move(overtaken));
  }

  RecordSet live = view.live - to_copy;
  for (const GroupPointer& group : view.groups_of(to_copy)) {
    live = live | draft.append(*table, read_all_columns(view, *group, Selection(group->mask_of(to_copy))));
  }
  draft.set_live(table, live);
}

}  // namespace coppice
