#include "ops/index_check.h"

#include "index/run_cursor.h"
#include "ops/index_cursor.h"
#include "ops/record_keys.h"
#include "ops/record_reader.h"

namespace coppice {
namespace {

[[noreturn]] void throw_damaged(const View& view, size_t index, const char* problem) {
  const uint32_t column = view.table->indexes[index].columns.front();
  throw_corrupt("the index that starts with " + view.table->describe_column(column) + problem);
}

void check_listed(const View& view, size_t index, const RecordSet& records) {
  read_columns(view, records, view.table->indexes[index].columns, [&](const ColumnsOfRecords& portion) {
    const SortedKeys keys(Keys::encode_nullable(portion.columns));
    const View own = view.narrowed(RecordSet::of(portion.records));
    std::vector<uint32_t> distinct = keys.order;
    const auto are_equal = [&](uint32_t a, uint32_t b) { return keys[a] == keys[b]; };
    distinct.erase(std::unique(distinct.begin(), distinct.end(), are_equal), distinct.end());
    std::vector<std::pair<RecordId, uint32_t>> found;
    find_in_index(own, index, keys, distinct, [&](uint32_t row, RecordId record) {
      found.emplace_back(record, row);
      return true;
    });
    std::ranges::sort(found);
    for (uint32_t row = 0; row < keys.size(); row++) {
      const auto entry = std::ranges::lower_bound(found, std::pair(portion.records[row], 0U));
      if (entry == found.end() || entry->first != portion.records[row] || keys[entry->second] != keys[row]) {
        throw_damaged(view, index, " does not lead to every row");
      }
    }
  });
}

void check_count(const View& view, size_t index) {
  const KeySlices runs = view.index_slices(index);
  uint64_t count = 0;
  for (IndexCursor cursor(view.store->pool(), runs.slices, view.live, kLeastKey, std::nullopt); !cursor.done();
       cursor.next()) {
    count++;
  }
  if (count != view.live.size()) throw_damaged(view, index, " lists a row under other values");
}

}  // namespace

std::optional<uint64_t> IndexCheck::check_more() {
  RecordSet covered;
  for (size_t bytes = 0; next_group_ < groups_.size() && bytes < kBatchBytes; next_group_++) {
    const Group& group = *groups_[next_group_];
    covered = covered | group.records();
    bytes += group.decoded_bytes;
  }
  covered = covered & records_;
  checked_ += covered.size();
  read_keys(view_, covered, [&](const SortedKeys& keys, const std::vector<RecordId>& owners) {
    if (view_.find(view_.live, keys, keys.order) != owners) throw_corrupt("the key index does not lead to every row");
  });
  for (size_t i = 0; i < view_.table->indexes.size(); i++) check_listed(view_, i, covered);
  if (next_group_ < groups_.size()) return std::nullopt;
  if (checked_ != records_.size()) throw_corrupt("a version names a record that no row group holds");
  for (size_t i = 0; checked_ == view_.live.size() && i < view_.table->indexes.size(); i++) check_count(view_, i);
  return checked_;
}

}  // namespace coppice
