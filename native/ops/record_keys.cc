#include "ops/record_keys.h"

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

RunPointer run_of(BufferPool& pool, const SortedKeys& keys, const std::vector<RecordId>& owners) {
  RunBuilder builder(pool, false);
  for (const uint32_t row : keys.order) builder.add(keys[row], owners[row]);
  return builder.finish();
}

}  // namespace coppice
