#include "ops/write.h"

#include "base/quick.h"
#include "column/describe.h"
#include "column/fingerprint.h"
#include "column/row_codec.h"
#include "ops/record_spill.h"

namespace coppice {
namespace {

bool any_record(Records records) {
  return std::any_of(records.begin(), records.end(), [](RecordId record) { return record != kNoRecord; });
}

Batch slice_of(const Batch& rows, size_t first, size_t count) {
  Batch slice;
  slice.reserve(rows.size());
  for (const Column& column : rows)
    slice.emplace_back(column.type()).append(column, first, column.size() > 0 ? count : 0);
  return slice;
}

}  // namespace

Write::Write(std::shared_ptr<Draft> draft, std::shared_ptr<const Table> table, Mode mode)
    : draft_(std::move(draft)),
      mode_(mode),
      view_(draft_->view(std::move(table))),
      parent_(draft_->revivable_records(view_.table->id)),
      deferred_(*view_.table) {}

Write::Write(std::shared_ptr<Draft> draft, std::shared_ptr<const Table> table, View source)
    : Write(std::move(draft), std::move(table), Mode::kDelete) {
  check_contract(source.table->id == view_.table->id && source.table->types == view_.table->types, "unlike tables");
  draft_->borrow_keys(view_.table->id, source);
  view_ = draft_->view(view_.table);
  source_ = std::move(source);
}

void Write::add_rows(Bytes rows) {
  QuickAttempt::spend(rows.size());
  Batch batch = view_.table->empty_batch(view_.table->all_columns);
  std::vector<uint8_t> is_omitted;
  size_t count = 0;
  for (ByteReader in(rows, "row"); !in.done(); count++) {
    for (uint32_t i = 0; i < batch.size(); i++) {
      const uint8_t tag = in.done() ? uint8_t{kNullField} : in.rest().front();
      is_omitted.push_back(tag == kOmittedField || tag == kDefaultField ? 1 : 0);
      if (is_omitted.back() != 0) in.take(1);
      if (tag == kOmittedField) continue;
      pad(batch, i, count);
      read_field(in, batch[i]);
    }
  }
  const bool keeps_omitted = mode_ == Mode::kUpdate || mode_ == Mode::kPatch;
  std::optional<FieldFlags> omitted;
  if (keeps_omitted) omitted.emplace(batch.size(), count);
  for (size_t i = 0; omitted && i < batch.size(); i++) {
    const auto flags = omitted->column(i);
    for (size_t row = 0; row < flags.size(); row++) flags[row] = is_omitted[row * batch.size() + i];
  }
  add(std::move(batch), count, std::move(omitted));
}

void Write::add_arrow(std::vector<std::optional<ArrowArray>> arrays, size_t rows) {
  const Table& table = *view_.table;
  check_contract(arrays.size() == table.types.size(), "Arrow columns");
  Batch batch = table.empty_batch(table.all_columns);
  std::optional<FieldFlags> omitted;
  if (mode_ == Mode::kPatch) omitted.emplace(batch.size(), rows);
  for (const uint32_t i : table.all_columns) {
    if (omitted && (!arrays[i] || arrays[i]->holds_defaults)) std::ranges::fill(omitted->column(i), 1);
    if (!arrays[i]) continue;
    check_contract(arrays[i]->length == rows, "an Arrow column's length");
    batch[i] = read_arrow(std::move(*arrays[i]), table.types[i], table.describe_column(i), rows_before_);
  }
  add(std::move(batch), rows, std::move(omitted));
}

void Write::pad(Batch& rows, uint32_t column, size_t count) const {
  const size_t missing = count - rows[column].size();
  if (missing == 0) return;
  const Constant& fallback = *view_.table->defaults[column];
  fallback.is_null() ? rows[column].push_nulls(missing) : rows[column].append(fallback.repeated(missing), 0, missing);
}

void Write::add(Batch rows, size_t count, std::optional<FieldFlags> omitted) {
  const bool keeps_empty_columns = mode_ == Mode::kUpdate || mode_ == Mode::kDelete;
  for (uint32_t i = 0; i < rows.size(); i++) {
    if (rows[i].size() > 0 || !keeps_empty_columns || view_.table->is_key(i)) pad(rows, i, count);
  }
  if (view_.table->has_row_ids && mode_ != Mode::kUpdate) fill_in_row_ids(rows, count);
  check_nulls(rows, omitted);
  const SortedKeys keys(view_.table->keys_of(rows));
  std::vector<RecordId> current = view_.find(view_.live, keys, keys.order);
  if (mode_ == Mode::kDelete) {
    const RecordSet found = RecordSet::of(current);
    const RecordSet adopted = source_ ? RecordSet::of(source_->find(source_->live, keys, keys.order)) : RecordSet();
    QuickAttempt::finish_here();
    view_.live = (view_.live - found) | adopted;
    deleted_ = deleted_ | found;
    counts_.removed += found.size();
    rows_before_ += count;
    return;
  }
  check_keys(rows, keys, current);
  if (mode_ == Mode::kPatch && omitted) {
    omitted = kept_fields(std::move(*omitted), current);
    check_nulls(rows, omitted);
  }
  std::vector<RecordId> originals = find_originals(keys, current);
  CheckedRows checked{std::move(rows), std::move(omitted), std::move(current), std::move(originals)};
  if (should_defer(checked.current)) {
    QuickAttempt::will_block();
    store(deferred_.add(checked), nullptr);
    if (deferred_.is_full()) store_deferred();
  } else {
    store(std::move(checked), &keys);
  }
  rows_before_ += count;
}

void Write::fill_in_row_ids(Batch& rows, size_t count) {
  const uint32_t position = view_.table->key_columns.front();
  if (!rows[position].may_have_nulls()) return;
  for (const uint32_t i : view_.table->value_columns) pad(rows, i, count);
  if (mode_ == Mode::kReplace || mode_ == Mode::kDelete) row_ids_.match(view_, rows, mode_ == Mode::kDelete);
  if (mode_ != Mode::kDelete) return RowIds::assign(view_, rows);
  std::vector<uint32_t> found = all_rows(count);
  std::erase_if(found, [&](uint32_t row) { return rows[position].is_null(row); });
  rows = take(rows, found);
}

bool Write::should_defer(Records current) {
  // A deferred row's id would still look free.
  if (view_.table->has_row_ids) return false;
  // A write of a few rows reads only their sectors, and is spared the look at the whole table.
  constexpr size_t kFewRows = 64;
  if (rows_before_ + current.size() <= kFewRows || !any_record(current)) return false;
  if (!outgrows_pool_) outgrows_pool_ = RecordSpill::outgrow_pool(view_, view_.live);
  return *outgrows_pool_;
}

void Write::store_deferred() {
  if (deferred_.empty()) return;
  QuickAttempt::will_block();
  store(deferred_.take_all(), nullptr);
}

void Write::store(CheckedRows rows, const SortedKeys* keys) {
  const Records current = rows.current;
  const Records originals = rows.originals;
  if (current.empty()) return;
  // The stored rows may be far larger than the given ones, so they are read a slice at a time.
  std::vector<size_t> starts;
  RecordReader reader(view_);
  for (size_t row = 0, bytes = 0; row < current.size(); row++) {
    if (row == 0 || bytes > 2 * kBatchBytes) {
      starts.push_back(row);
      bytes = 0;
    }
    for (const RecordId record : {current[row], originals[row]})
      bytes += record == kNoRecord ? 0 : reader.size_bound(record);
  }
  if (starts.size() == 1) {
    add_slice(std::move(rows.values), rows.omitted, 0, current, originals, keys, RecordReader(view_));
    return;
  }
  QuickAttempt::will_block();
  starts.push_back(current.size());
  const auto spill = plan_spill(current, starts);
  for (size_t i = 0; i + 1 < starts.size(); i++) {
    const size_t size = starts[i + 1] - starts[i];
    add_slice(slice_of(rows.values, starts[i], size), rows.omitted, starts[i], current.subspan(starts[i], size),
              originals.subspan(starts[i], size), nullptr, RecordReader(view_, spill.get(), i));
  }
}

// `starts` ends with the number of rows.
std::shared_ptr<RecordSpill> Write::plan_spill(Records current, std::span<const size_t> starts) const {
  if (!RecordSpill::outgrow_pool(view_, RecordSet::of({current.begin(), current.end()}))) return nullptr;
  RecordSpill::Batches batches;
  for (size_t i = 0; i + 1 < starts.size(); i++) {
    const Records slice = current.subspan(starts[i], starts[i + 1] - starts[i]);
    batches.emplace_back(slice.begin(), slice.end());
  }
  return RecordSpill::plan(view_, std::move(batches));
}

FieldFlags Write::kept_fields(FieldFlags omitted, Records current) const {
  for (const uint32_t i : view_.table->value_columns) {
    const auto flags = omitted.column(i);
    for (size_t row = 0; row < flags.size(); row++) {
      if (current[row] == kNoRecord) flags[row] = 0;
    }
  }
  return omitted;
}

void Write::check_nulls(const Batch& rows, const std::optional<FieldFlags>& omitted) const {
  const Table& table = *view_.table;
  for (const uint32_t i : table.key_columns) {
    for (size_t row = 0; rows[i].may_have_nulls() && row < rows[i].size(); row++) {
      if (!rows[i].is_null(row)) continue;
      throw Error(code::kNullKey, table.describe_column(i) + " is part of the key, so every row needs a value for it",
                  rows_before_ + row);
    }
  }
  if (mode_ == Mode::kDelete) return;
  for (const uint32_t i : table.value_columns) {
    for (size_t row = 0; table.nullable[i] == 0 && rows[i].may_have_nulls() && row < rows[i].size(); row++) {
      if (!rows[i].is_null(row) || (omitted && omitted->column(i)[row] != 0)) continue;
      throw Error(
          code::kNullValue,
          table.describe_column(i) + " is not nullable, and has no value for the key " + table.describe_key(rows, row),
          rows_before_ + row);
    }
  }
}

void Write::check_keys(const Batch& rows, const SortedKeys& keys, Records current) const {
  const RowIndexes sorted = keys.order;
  size_t first_repeat = keys.size();
  for (size_t i = 1; i < sorted.size(); i++) {
    if (keys[sorted[i]] == keys[sorted[i - 1]]) first_repeat = std::min<size_t>(first_repeat, sorted[i]);
  }
  for (size_t row = 0; row < keys.size(); row++) {
    const auto fail = [&](const char* error_code, const char* what) {
      throw Error(error_code,
                  "the key " + view_.table->describe_key(rows, row) + " of table " + quote(view_.table->name) + what,
                  rows_before_ + row);
    };
    const bool exists = current[row] != kNoRecord;
    if (row == first_repeat || (exists && (named_.contains(current[row]) || deferred_.replaces(current[row])))) {
      fail(code::kDuplicateKey, " appears twice in one write");
    }
    if (exists && mode_ == Mode::kInsert) fail(code::kDuplicateKey, " already exists; upsert to overwrite it");
    if (!exists && mode_ == Mode::kUpdate) fail(code::kUnknownKey, " does not exist; upsert to add it");
  }
}

// The parent's record for each key that this transaction has changed already, so that changing it back revives it.
std::vector<RecordId> Write::find_originals(const SortedKeys& keys, Records current) const {
  const RecordSet replaced = parent_ - view_.live;
  std::vector<uint32_t> changed;
  if (!replaced.empty()) {
    std::copy_if(keys.order.begin(), keys.order.end(), std::back_inserter(changed),
                 [&](uint32_t row) { return !parent_.contains(current[row]); });
  }
  return view_.find(replaced, keys, changed);
}

void Write::add_slice(Batch rows, const std::optional<FieldFlags>& omitted, size_t first, Records current,
                      Records originals, const SortedKeys* keys, RecordReader stored) {
  // A whole row whose fingerprint is not that of the stored one has changed, and the stored one need not be read.
  std::vector<uint8_t> differs(current.size());
  std::vector<RecordId> to_read(current.begin(), current.end());
  if (mode_ != Mode::kUpdate && mode_ != Mode::kPatch && any_record(current)) {
    const auto prints = stored.fingerprints(current);
    std::vector<uint32_t> given;
    for (size_t row = 0; row < prints.size(); row++) {
      if (prints[row] && given.empty()) given = fingerprints(rows);
      differs[row] = prints[row] && prints[row] != given[row] ? 1 : 0;
      if (differs[row] != 0) to_read[row] = kNoRecord;
    }
  }
  if (any_record(to_read)) {
    Batch current_rows = stored.read(to_read);
    FieldFlags changed(rows.size(), current.size());
    for (const uint32_t i : view_.table->value_columns) {
      if (rows[i].size() == 0) {
        rows[i] = std::move(current_rows[i]);
        continue;
      }
      if (omitted) rows[i] = choose(omitted->column(i).subspan(first, current.size()), current_rows[i], rows[i]);
      compare(rows[i], current_rows[i], changed.column(i).data());
    }
    const std::vector<uint8_t> any_changed = changed.any_in_row();
    for (size_t row = 0; row < differs.size(); row++) differs[row] |= any_changed[row];
  }
  Plan planned = plan(rows, current, differs, originals);
  apply(std::move(planned), std::move(rows), keys);
}

Write::Plan Write::plan(const Batch& rows, Records current, Bytes differs_from_current, Records originals) {
  std::vector<uint8_t> differs_from_original;
  if (any_record(originals)) {
    differs_from_original = FieldFlags::differences(rows, RecordReader(view_).read(originals)).any_in_row();
  }
  Plan plan;
  for (uint32_t row = 0; row < current.size(); row++) {
    if (current[row] == kNoRecord) {
      plan.counts.added++;
    } else if (differs_from_current[row] != 0) {
      plan.counts.modified++;
      plan.removed.push_back(current[row]);
    } else {
      plan.unchanged.push_back(current[row]);
      continue;
    }
    if (originals[row] != kNoRecord && differs_from_original[row] == 0) {
      plan.revived.push_back(originals[row]);
    } else {
      plan.new_rows.push_back(row);
    }
  }
  return plan;
}

void Write::apply(Plan plan, Batch rows, const SortedKeys* keys) {
  draft_->prepare_to_append(plan.new_rows.empty() ? 0 : size_bytes(rows));
  RecordSet added = RecordSet::of(std::move(plan.revived));
  if (!plan.new_rows.empty()) {
    const bool all_are_new = plan.new_rows.size() == rows.front().size();
    added = added | (all_are_new && keys != nullptr ? draft_->append(*view_.table, std::move(rows), *keys)
                                                    : draft_->append(*view_.table, take(rows, plan.new_rows)));
  }
  view_.live = (view_.live - RecordSet::of(std::move(plan.removed))) | added;
  named_ = named_ | added | RecordSet::of(std::move(plan.unchanged));
  counts_.added += plan.counts.added;
  counts_.modified += plan.counts.modified;
}

ChangeCounts Write::finish() {
  store_deferred();
  if (mode_ == Mode::kReplace) {
    counts_.removed = view_.live.size() - named_.size();
    // Subtracting keeps the bitmaps that the parent shares.
    deleted_ = view_.live - named_;
    view_.live = view_.live - deleted_;
  }
  draft_->note_named(view_.table->id, named_);
  draft_->set_live(view_.table, view_.live, deleted_);
  return counts_;
}

}  // namespace coppice
