#include "ops/digest.h"

#include "base/parallel.h"
#include "base/quick.h"
#include "column/row_codec.h"
#include "ops/group_reader.h"

namespace coppice {
namespace {

struct ChangedGroup {
  GroupPointer group;
  bool is_added;
};

// Spares a small commit of wide rows a decoded column for each field.
void hash_few_added_rows(const View& view, const Group& group, RowIndexes rows, HashSetDigest& digest) {
  const GroupReader reader(view, group, Access::kScan);
  Buffer bytes;
  for (const uint32_t row : rows) {
    bytes.truncate(0);
    bytes.put(uint8_t{'+'});
    for (const uint32_t column : view.table->all_columns) reader.write_field(column, row, bytes);
    const Sha256 hash = sha256(bytes.bytes());
    digest.add({&hash, 1});
  }
}

void hash_rows(const View& view, const RecordSet& records, const ChangedGroup& changed, HashSetDigest& digest) {
  constexpr size_t kFewRows = 2;
  const Group& group = *changed.group;
  const Selection rows(group.mask_of(records));
  QuickAttempt::spend(rows.count() * (64 + group.widest_row_bytes));
  if (changed.is_added && rows.count() <= kFewRows) return hash_few_added_rows(view, group, rows.rows(), digest);
  Batch batch = changed.is_added ? read_all_columns(view, group, rows) : read_key_columns(view, group, rows);

  // Rows are laid out a few at a time, to stay in the cache.
  constexpr size_t kSliceBytes = size_t{32} << 10;
  constexpr size_t kMinSliceRows = 32;
  const size_t slice_rows = std::max(kMinSliceRows, kSliceBytes / std::max(group.widest_row_bytes, 1U));
  std::vector<Sha256> hashes;
  Buffer bytes;
  std::vector<size_t> ends;
  for (size_t first = 0; first < rows.count(); first += slice_rows) {
    write_rows(batch, first, std::min(slice_rows, rows.count() - first), changed.is_added ? '+' : '-', bytes, ends);
    size_t start = 0;
    for (const size_t end : ends) {
      hashes.push_back(sha256(bytes.bytes().subspan(start, end - start)));
      start = end;
    }
    digest.add(hashes);
    hashes.clear();
  }
}

}  // namespace

std::optional<Sha256> digest_changes(const View& from, const RecordSet& removed, const View& to,
                                     const RecordSet& added) {
  if (added.empty() && removed.empty()) return std::nullopt;
  constexpr size_t kManyValues = size_t{1} << 16;
  const bool is_large = added.size() * (to.table->types.size() + 2) + removed.size() * 2 >= kManyValues;
  if (is_large) QuickAttempt::will_block();

  std::vector<ChangedGroup> groups;
  for (GroupPointer& group : to.groups_of(added)) groups.push_back({std::move(group), true});
  // After a load that outgrew the pool, the last groups are still resident. Reading the first ones would evict them.
  std::ranges::reverse(groups);
  for (GroupPointer& group : from.groups_of(removed)) groups.push_back({std::move(group), false});
  HashSetDigest digest(to.store->directory(), added.size() + removed.size(), 2 * to.store->write_buffer_bytes());
  for_each_in_parallel(groups.size(), is_large, [&](size_t i) {
    hash_rows(groups[i].is_added ? to : from, groups[i].is_added ? added : removed, groups[i], digest);
  });
  return digest.finish();
}

}  // namespace coppice
