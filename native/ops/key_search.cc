#include "ops/key_search.h"

#include "column/row_codec.h"
#include "ops/key_reads.h"

namespace coppice {

RecordSet search_records(Store& store, const Table& table, Bytes key) {
  const Keys wanted = decode_key(table, key);
  const uint32_t first_column = table.key_columns.front();
  Column first_field(table.types[first_column]);
  ByteReader in(key, "key");
  read_field(in, first_field);
  const int64_t rank = first_field.rank(0);

  const auto may_hold = [&](const Group& group) {
    const Pin pin = store.pool().pin(group.summary_block(), Access::kLookup);
    const RowGroupView summary(pin.bytes);
    return std::ranges::any_of(table.column_ids[first_column], [&](uint64_t id) {
      const auto header = summary.find(id, first_column);
      return header && header->min <= rank && rank <= header->max;
    });
  };

  std::vector<RecordId> found;
  const auto generation = store.generation();
  for (const GroupPointer& group : generation->groups().all()) {
    if (!may_hold(*group)) continue;
    const Pin pin = store.pool().pin(group->key_block(), Access::kScan);
    const RowGroupView view(pin.bytes);
    check_stored(view.rows() == group->rows, "row group");
    const Keys keys = read_stored_keys(view, Selection(group->mask_of(group->records())));
    for (size_t row = 0; row < keys.size(); row++) {
      if (keys[row] == wanted[0]) found.push_back(group->record_at(row));
    }
  }
  return RecordSet::of(std::move(found));
}

}  // namespace coppice
