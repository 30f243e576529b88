#include "ops/row_ids.h"

#include "base/quick.h"
#include "column/row_codec.h"
#include "ops/record_keys.h"

namespace coppice {
namespace {

using Ids = std::vector<std::optional<int64_t>>;

Ids ids_in(const Column& column) {
  Ids ids(column.size());
  for (size_t row = 0; row < ids.size(); row++) {
    if (!column.is_null(row)) ids[row] = column.values<int64_t>()[row];
  }
  return ids;
}

Column column_of(const Ids& ids) {
  Column column({Kind::kInt64});
  for (const auto& id : ids) id ? column.push(*id) : column.push_nulls(1);
  return column;
}

std::vector<RecordId> find_ids(const View& view, std::span<const int64_t> ids) {
  Keys keys;
  for (const int64_t id : ids) keys.push({id, {}});
  return view.find(view.live, keys, keys.sorted_rows());
}

// A free id that follows a taken one. Equal rows have consecutive ids, so it searches in growing steps.
int64_t free_id_after(const View& view, int64_t taken) {
  const auto is_taken = [&](int64_t id) { return find_ids(view, {&id, 1}).front() != kNoRecord; };
  constexpr int64_t kMaxStep = int64_t{1} << 40;
  int64_t step = 1;
  for (; is_taken(taken + step); step = std::min(step * 2, kMaxStep)) taken += step;
  while (step > 1) {
    const int64_t half = step / 2;
    if (is_taken(taken + half)) {
      taken += half;
      step -= half;
    } else {
      step = half;
    }
  }
  return taken + 1;
}

}  // namespace

std::vector<RowIds::Hash> RowIds::hashes_of(const Table& table, const Batch& rows) {
  QuickAttempt::spend(size_bytes(rows));
  // Values count by their columns' names, since two branches may have different columns in one place.
  std::vector<uint32_t> columns = table.all_columns;
  std::erase(columns, table.key_columns.front());
  std::ranges::sort(columns, {}, [&](uint32_t column) -> const std::string& { return table.column_names[column]; });
  std::vector<Hash> hashes(rows.front().size());
  Buffer bytes;
  for (size_t row = 0; row < hashes.size(); row++) {
    bytes.truncate(0);
    for (const uint32_t column : columns) {
      if (rows[column].is_null(row)) continue;
      const std::string& name = table.column_names[column];
      std::memcpy(bytes.extend(name.size() + 1), name.c_str(), name.size() + 1);
      write_field(rows[column], row, bytes);
    }
    hashes[row] = load<Hash>(sha256(bytes.bytes()).data());
  }
  return hashes;
}

void RowIds::assign(const View& view, Batch& rows) {
  Column& column = rows[view.table->key_columns.front()];
  if (!column.may_have_nulls()) return;
  Ids ids = ids_in(column);
  const std::vector<Hash> hashes = hashes_of(*view.table, rows);
  // The rows that lack an id, each with the least that it may get. Two bits are left for the numbers after a hash.
  std::vector<std::pair<int64_t, uint32_t>> open;
  for (uint32_t row = 0; row < ids.size(); row++) {
    if (!ids[row]) open.emplace_back(static_cast<int64_t>(hashes[row][0] >> 2), row);
  }
  std::ranges::sort(open);
  std::vector<int64_t> wanted(open.size());
  for (size_t i = 0; i < open.size(); i++) wanted[i] = std::max(open[i].first, i == 0 ? 0 : wanted[i - 1] + 1);
  const std::vector<RecordId> holders = find_ids(view, wanted);
  int64_t last = -1;
  for (size_t i = 0; i < open.size(); i++) {
    const int64_t id = std::max(wanted[i], last + 1);
    const RecordId holder = id == wanted[i] ? holders[i] : find_ids(view, {&id, 1}).front();
    last = holder == kNoRecord ? id : free_id_after(view, id);
    ids[open[i].second] = last;
  }
  column = column_of(ids);
}

void RowIds::read_stored(const View& view) {
  std::vector<Stored> stored;
  stored.reserve(view.live.size());
  read_columns(view, view.live, view.table->all_columns, [&](ColumnsOfRecords portion) {
    const std::vector<Hash> hashes = hashes_of(*view.table, portion.columns);
    const auto ids = portion.columns[view.table->key_columns.front()].values<int64_t>();
    for (size_t row = 0; row < hashes.size(); row++) stored.push_back({hashes[row], ids[row]});
  });
  std::ranges::sort(stored, {}, [](const Stored& row) { return std::pair(row.hash, row.id); });
  stored_ = std::move(stored);
}

void RowIds::match(const View& view, Batch& rows, bool from_last) {
  Column& column = rows[view.table->key_columns.front()];
  if (!column.may_have_nulls()) return;
  QuickAttempt::will_block();
  if (!stored_) read_stored(view);
  Ids ids = ids_in(column);
  const std::vector<Hash> hashes = hashes_of(*view.table, rows);
  for (size_t row = 0; row < ids.size(); row++) {
    if (ids[row]) continue;
    const auto first = std::ranges::lower_bound(stored_.value(), hashes[row], {}, &Stored::hash);
    const auto end = std::ranges::upper_bound(stored_.value(), hashes[row], {}, &Stored::hash);
    if (first == end || std::cmp_equal(first->taken, end - first)) continue;
    const auto next = static_cast<ptrdiff_t>(first->taken++);
    ids[row] = (from_last ? end - 1 - next : first + next)->id;
  }
  column = column_of(ids);
}

}  // namespace coppice
