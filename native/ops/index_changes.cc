#include "ops/index_changes.h"

#include "index/run_builder.h"
#include "ops/record_keys.h"

namespace coppice {

IndexBase cheapest_base(const RecordSet& live, const IndexBase& first_parent, const std::optional<IndexBase>& second) {
  IndexBase base = first_parent;
  uint64_t cost = (live - base.records).size() + base.deleted.size();
  if (second) {
    const RecordSet gone = second->records - live;
    if (const uint64_t own = (live - second->records).size() + gone.size(); own < cost) {
      base = {second->version, second->records, gone};
      cost = own;
    }
  }
  return cost < live.size() ? base : IndexBase();
}

void index_changes(Draft& draft, const View& rows, const RecordSet& appended, const IndexBase& base) {
  BufferPool& pool = draft.store().pool();
  const TableId table = rows.table->id;
  // Records of other versions, and those of the base that came back after their keys were written.
  RecordSet unlisted = rows.live - base.records;
  read_keys(rows, (appended | base.deleted) - rows.live,
            [&](const SortedKeys& keys, const std::vector<RecordId>& /*gone*/) {
              std::vector<RecordId> successors = rows.find(rows.live, keys, keys.order);
              RunBuilder deletions(pool, false);
              for (const uint32_t row : keys.order) {
                if (successors[row] == kNoRecord) deletions.add(keys[row], kNoRecord);
              }
              if (!deletions.empty()) draft.add_run(table, &Uncommitted::deletions, deletions.finish());
              unlisted = unlisted | RecordSet::of(std::move(successors));
            });
  read_keys(rows, unlisted - appended, [&](const SortedKeys& keys, const std::vector<RecordId>& records) {
    draft.add_run(table, &Uncommitted::keys, run_of(pool, keys, records));
  });
}

}  // namespace coppice
