#include "ops/record_spill.h"

#include "base/quick.h"
#include "base/radix_sort.h"
#include "ops/record_reader.h"

namespace coppice {
namespace {

// A pass decodes this much at once. The more, the larger are the pieces that each batch gets.
constexpr size_t kPassStepBytes = 2 * kBatchBytes;
constexpr size_t kSpanBytes = size_t{512} << 20;
// A read of less than this share of a batch starts no pass.
constexpr size_t kLeastShareOfBatch = 8;

void sort_records(std::vector<RecordId>& records) {
  radix_sort(std::span(records), [](RecordId record) { return record; });
}

// Adds the first record of each row group in a pack that a reader of the ascending records enters. A group with large
// values is left out, since each of those is read once anyway.
void list_visits(const View& view, Records records, std::vector<RecordId>& visits) {
  GroupPointer group;
  for (const RecordId record : records) {
    if (group && group->holds(record)) continue;
    group = view.group_of(record);
    if (!group->data.in_memory() && !group->large_values) visits.push_back(group->first);
  }
}

// The place of each of `wanted` in `all`, or nothing if one is not there. Both are ascending.
std::optional<std::vector<uint32_t>> places_among(Records all, Records wanted) {
  std::vector<uint32_t> places;
  places.reserve(wanted.size());
  uint32_t place = 0;
  for (const RecordId record : wanted) {
    while (place < all.size() && all[place] < record) place++;
    if (place == all.size() || all[place] != record) return std::nullopt;
    places.push_back(place);
  }
  return places;
}

}  // namespace

bool RecordSpill::outgrow_pool(const View& view, const RecordSet& records) {
  size_t bytes = 0;
  for (const GroupPointer& group : view.groups_of(records)) bytes += group->data.in_memory() ? 0 : group->data.size;
  return bytes > view.store->pool().budget_bytes() / 2;
}

std::shared_ptr<RecordSpill> RecordSpill::plan(const View& view, Batches batches) {
  QuickAttempt::will_block();
  std::vector<RecordId> visits;
  for (std::vector<RecordId>& batch : batches) {
    std::erase(batch, kNoRecord);
    sort_records(batch);
    list_visits(view, batch, visits);
  }
  // In a table that is stored in key order, each batch begins in the group in which the last one ended.
  const size_t groups = std::set<RecordId>(visits.begin(), visits.end()).size();
  if (visits.size() <= groups + groups / 4 + batches.size()) return nullptr;
  return std::shared_ptr<RecordSpill>(new RecordSpill(view, std::move(batches)));
}

RecordSpill::RecordSpill(View view, Batches batches)
    : view_(std::move(view)), batches_(std::move(batches)), passes_(view_.table->types.size()) {}

std::optional<Batch> RecordSpill::read(size_t batch, Records records, Positions columns) {
  QuickAttempt::will_block();
  const auto rows = places_among(batches_.at(batch), records);
  if (!rows || rows->empty()) return std::nullopt;
  const auto passes = passes_of(batch, columns, records.size() * kLeastShareOfBatch >= batches_[batch].size());
  if (passes.empty()) return std::nullopt;

  Batch out = view_.table->empty_batch(columns);
  std::map<const Pass*, std::vector<Column*>> targets;
  for (size_t i = 0; i < columns.size(); i++) {
    const std::vector<uint32_t>& spilled = passes[i]->columns;
    std::vector<Column*>& own = targets.try_emplace(passes[i].get(), spilled.size()).first->second;
    Column*& target = own[static_cast<size_t>(std::ranges::lower_bound(spilled, columns[i]) - spilled.begin())];
    if (std::exchange(target, &out[i]) != nullptr) return std::nullopt;
  }
  for (const auto& [pass, own] : targets) gather(*pass, batch, *rows, own);
  return out;
}

RecordSpill::Span RecordSpill::span_from(size_t first) const {
  RecordReader reader(view_);
  Span span{first, first, 0};
  for (; span.end < batches_.size() && span.bytes < kSpanBytes; span.end++) {
    for (const RecordId record : batches_[span.end]) span.bytes += reader.size_bound(record);
  }
  return span;
}

std::vector<std::shared_ptr<const RecordSpill::Pass>> RecordSpill::passes_of(size_t batch, Positions columns,
                                                                             bool may_add) {
  const std::lock_guard lock(mutex_);
  while (batch >= span_.end) {
    span_ = span_from(span_.end);
    std::ranges::fill(passes_, nullptr);
  }
  if (batch < span_.first) return {};
  std::set<uint32_t> lacking;
  for (const uint32_t column : columns) {
    if (!passes_[column]) lacking.insert(column);
  }
  if (!lacking.empty()) {
    if (!may_add || has_given_up_) return {};
    const auto pass = make_pass({lacking.begin(), lacking.end()});
    has_given_up_ = !pass;
    if (!pass) return {};
    for (const uint32_t column : lacking) passes_[column] = pass;
  }
  std::vector<std::shared_ptr<const Pass>> passes;
  passes.reserve(columns.size());
  for (const uint32_t column : columns) passes.push_back(passes_[column]);
  return passes;
}

std::shared_ptr<const RecordSpill::Pass> RecordSpill::make_pass(std::vector<uint32_t> columns) const {
  // Commits need the space more. A read-only repository has its scratch files on another disk.
  constexpr uint64_t kFreeBytesPerSpilledByte = 4;
  Directory& directory = view_.store->directory();
  if (!directory.is_read_only() &&
      directory.free_bytes().value_or(UINT64_MAX) < kFreeBytesPerSpilledByte * span_.bytes) {
    return nullptr;
  }
  const auto pass = std::make_shared<Pass>(
      Pass{SpillFile(directory), std::move(columns), std::vector<std::vector<Piece>>(batches_.size())});
  try {
    pass->file.create();
  } catch (const Error&) {
    return nullptr;
  }
  std::vector<RecordId> all;
  for (size_t batch = span_.first; batch < span_.end; batch++) {
    all.insert(all.end(), batches_[batch].begin(), batches_[batch].end());
  }
  sort_records(all);
  std::vector<size_t> ends(batches_.size());
  RecordReader reader(view_);
  try {
    for (size_t bytes = 0; const RecordId record : all) {
      if (bytes >= kPassStepBytes) {
        spill_records_before(record, ends, *pass);
        bytes = 0;
      }
      bytes += reader.size_bound(record);
    }
    spill_records_before(UINT64_MAX, ends, *pass);
  } catch (const NoSpace&) {
    return nullptr;
  }
  return pass;
}

void RecordSpill::spill_records_before(RecordId end, std::vector<size_t>& ends, Pass& pass) const {
  std::vector<RecordId> records;
  std::vector<size_t> counts(batches_.size());
  for (size_t batch = span_.first; batch < span_.end; batch++) {
    const Records rest = Records(batches_[batch]).subspan(ends[batch]);
    const auto stop = std::lower_bound(rest.begin(), rest.end(), end);
    records.insert(records.end(), rest.begin(), stop);
    counts[batch] = static_cast<size_t>(stop - rest.begin());
    ends[batch] += counts[batch];
  }
  const Batch rows = RecordReader(view_, Access::kScan).read(records, pass.columns);
  std::vector<ColumnTag> tags;
  tags.reserve(pass.columns.size());
  for (const uint32_t column : pass.columns) tags.push_back({view_.table->tags[column].id});
  for (size_t batch = span_.first, first = 0; batch < span_.end; batch++) {
    for (const size_t stop = first + counts[batch]; first < stop;) {
      const size_t count = std::min(stop - first, kMaxGroupRows);
      pass.pieces[batch].push_back({count, pass.file.append(encode_row_group(tags, rows, first, count).bytes())});
      first += count;
    }
  }
}

void RecordSpill::gather(const Pass& pass, size_t batch, RowIndexes rows, std::span<Column* const> targets) {
  size_t first = 0;
  std::vector<uint32_t> own;
  for (const Piece& piece : pass.pieces[batch]) {
    for (own.clear(); !rows.empty() && rows.front() < first + piece.rows; rows = rows.subspan(1)) {
      own.push_back(static_cast<uint32_t>(rows.front() - first));
    }
    first += piece.rows;
    if (own.empty()) continue;
    const Buffer bytes = pass.file.read(piece.extent);
    const RowGroupView group(bytes.bytes());
    for (size_t i = 0; i < targets.size(); i++) {
      if (targets[i] != nullptr) group.chunk(group.header_at(i)).gather(own, *targets[i]);
    }
  }
}

}  // namespace coppice
