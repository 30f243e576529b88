#include "ops/constraint_checks.h"

#include "base/parallel.h"
#include "base/quick.h"
#include "column/convert.h"
#include "ops/index_cursor.h"
#include "ops/record_keys.h"

namespace coppice {
namespace {

bool have_same_types(const Table& a, Positions in_a, const Table& b, Positions in_b) {
  return std::ranges::equal(in_a, in_b, [&](uint32_t i, uint32_t j) { return a.types.at(i) == b.types.at(j); });
}

struct SortedValues {
  SortedValues(const View& view, const RecordSet& records, Positions columns)
      : read(read_columns(view, view.groups_of(records), records, columns)),
        keys(Keys::encode_nullable(read.columns)) {}

  ColumnsOfRecords read;
  SortedKeys keys;
};

// The rows' values as the target's types have them.
struct Lookups {
  Batch values;
  // The rows to look up, and those that the target's types or keys cannot hold.
  std::vector<uint32_t> rows;
  std::vector<uint32_t> misfits;
};

Lookups prepare_lookups(Batch given, const Table& target, Positions columns, bool matches_nulls) {
  const size_t count = given.front().size();
  std::vector<uint8_t> is_skipped(count);
  std::vector<uint8_t> fails(count);
  std::vector<size_t> sizes(count);
  Lookups lookups;
  for (size_t part = 0; part < given.size(); part++) {
    Column& column = given[part];
    for (size_t row = 0; !matches_nulls && column.may_have_nulls() && row < count; row++) {
      if (column.is_null(row)) is_skipped[row] = 1;
    }
    for (size_t row = 0; column.type().is_string() && row < count; row++) {
      // Encoding adds to a key's size, but a key that is still too long only finds nothing.
      if ((sizes[row] += column.string(row).size()) > kMaxKeyBytes + sizeof(int64_t)) fails[row] = 1;
    }
    const Type type = target.types[columns[part]];
    lookups.values.push_back(column.type() == type ? std::move(column) : convert(column, type, fails));
  }
  for (uint32_t row = 0; row < count; row++) {
    if (is_skipped[row] == 0) (fails[row] == 0 ? lookups.rows : lookups.misfits).push_back(row);
  }
  if (lookups.rows.size() < count) lookups.values = take(lookups.values, lookups.rows);
  return lookups;
}

// Like find_in_index(), for either kind of index. Each distinct key is looked up once, for the first row that has it.
void find_records(const View& target, IndexChoice index, const Keys& keys, RowIndexes distinct,
                  const std::function<bool(uint32_t row, RecordId record)>& visit) {
  if (index) return find_in_index(target, *index, keys, distinct, visit);
  const std::vector<RecordId> found = target.find(target.live, keys, distinct);
  for (const uint32_t row : distinct) {
    if (found[row] != kNoRecord) visit(row, found[row]);
  }
}

void probe_portion(ColumnsOfRecords portion, const View& target, IndexChoice index, Probe wanted, bool matches_nulls,
                   std::vector<RecordId>& out) {
  const Positions columns = index ? target.table->indexes.at(*index).columns : target.table->key_columns;
  check_contract(portion.columns.size() == columns.size() && (index || !matches_nulls), "a probe");
  const Lookups lookups = prepare_lookups(std::move(portion.columns), *target.table, columns, matches_nulls);
  if (wanted == Probe::kUnmatched) std::ranges::copy(pick(portion.records, lookups.misfits), std::back_inserter(out));
  if (lookups.rows.empty()) return;
  const SortedKeys keys(index ? Keys::encode_nullable(lookups.values) : encode_keys(lookups.values));
  std::vector<uint32_t> distinct = keys.order;
  const auto are_equal = [&](uint32_t a, uint32_t b) { return keys[a] == keys[b]; };
  distinct.erase(std::unique(distinct.begin(), distinct.end(), are_equal), distinct.end());

  // Two matches are enough to tell whether any row has one other than itself.
  std::vector<std::array<RecordId, 2>> matches(keys.size(), {kNoRecord, kNoRecord});
  find_records(target, index, keys, distinct, [&](uint32_t row, RecordId record) {
    if (wanted == Probe::kMatches) {
      out.push_back(record);
      return true;
    }
    auto& [first, second] = matches[row];
    if (record != first) (first == kNoRecord ? first : second) = record;
    return wanted == Probe::kRepeated && second == kNoRecord;
  });
  if (wanted == Probe::kMatches) return;
  size_t next = 0;
  uint32_t asked = 0;
  for (const uint32_t row : keys.order) {
    if (next < distinct.size() && row == distinct[next]) asked = distinct[next++];
    const RecordId own = portion.records[lookups.rows[row]];
    const auto [first, second] = matches[asked];
    const bool is_repeated = second != kNoRecord || (first != kNoRecord && first != own);
    if (wanted == Probe::kUnmatched ? first == kNoRecord : is_repeated) out.push_back(own);
  }
}

}  // namespace

RecordSet matching_records(const View& rows, const Filter& filter) {
  RecordSet found;
  for (const GroupPointer& group : rows.groups_of(rows.live)) {
    const Selection live(group->mask_of(rows.live));
    QuickAttempt::spend(live.count() * filter.cost());
    const GroupReader reader(rows, *group, Access::kLookup);
    std::vector<RecordId> records;
    for (const uint32_t row : filter.matching(reader.columns(), live.rows())) records.push_back(group->record_at(row));
    found = found | RecordSet::of(std::move(records));
  }
  return found;
}

ChangedRecords records_with_other_values(const View& before, Positions before_columns, const View& after,
                                         Positions after_columns) {
  // Bounds the memory. Leaving pairs in only costs lookups.
  constexpr size_t kMaxPairs = size_t{1} << 16;
  ChangedRecords changed{before.live - after.live, after.live - before.live};
  const auto [fewer, more] = std::minmax({changed.removed.size(), changed.added.size()});
  if (fewer == 0 || more > kMaxPairs || after_columns.empty() ||
      !have_same_types(*before.table, before_columns, *after.table, after_columns)) {
    return changed;
  }
  const SortedValues removed(before, changed.removed, before_columns);
  const SortedValues added(after, changed.added, after_columns);
  std::array<std::vector<RecordId>, 2> left;
  auto a = removed.keys.order.begin();
  auto b = added.keys.order.begin();
  while (a != removed.keys.order.end() || b != added.keys.order.end()) {
    if (b == added.keys.order.end() || (a != removed.keys.order.end() && removed.keys[*a] < added.keys[*b])) {
      left[0].push_back(removed.read.records[*a++]);
    } else if (a == removed.keys.order.end() || added.keys[*b] < removed.keys[*a]) {
      left[1].push_back(added.read.records[*b++]);
    } else {
      ++a;
      ++b;
    }
  }
  return {RecordSet::of(std::move(left[0])), RecordSet::of(std::move(left[1]))};
}

RecordSet probe(const View& rows, Positions columns, const View& target, IndexChoice index, Probe wanted,
                bool matches_nulls) {
  const std::vector<Groups> portions = portions_of(rows, rows.live);
  const bool is_large = portions.size() > 1;
  if (is_large) QuickAttempt::will_block();
  std::mutex mutex;
  RecordSet found;
  for_each_in_parallel(portions.size(), is_large, [&](size_t i) {
    std::vector<RecordId> records;
    probe_portion(read_columns(rows, portions[i], rows.live, columns), target, index, wanted, matches_nulls, records);
    const RecordSet own = RecordSet::of(std::move(records));
    const std::lock_guard lock(mutex);
    found = found | own;
  });
  return found;
}

}  // namespace coppice
