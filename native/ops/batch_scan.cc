#include "ops/batch_scan.h"

namespace coppice {

size_t BatchScan::process(size_t morsel) {
  auto [batches, later] = produce(morsel);
  size_t bytes = 0;
  for (ArrowOutput& batch : batches) bytes += batch.body().size();
  const std::lock_guard lock(mutex_);
  ready_[morsel] = std::move(batches);
  std::move(later.begin(), later.end(), std::back_inserter(later_));
  return bytes;
}

std::optional<size_t> BatchScan::resume() {
  std::unique_lock lock(mutex_);
  if (later_.empty()) return std::nullopt;
  const auto make = std::move(later_.front());
  later_.pop_front();
  lock.unlock();
  ArrowOutput batch = make();
  lock.lock();
  return resumed_.emplace_back(std::move(batch)).body().size();
}

bool BatchScan::can_resume() {
  const std::lock_guard lock(mutex_);
  return !later_.empty();
}

std::optional<ArrowOutput> BatchScan::take() {
  const std::lock_guard lock(mutex_);
  if (!resumed_.empty()) {
    ArrowOutput batch = std::move(resumed_.front());
    resumed_.pop_front();
    return batch;
  }
  while (!ready_.empty() && ready_.begin()->first == next_to_take_) {
    auto& batches = ready_.begin()->second;
    if (batches.empty()) {
      ready_.erase(next_to_take_++);
      continue;
    }
    ArrowOutput batch = std::move(batches.front());
    batches.pop_front();
    if (batch.rows() > 0) return batch;
  }
  return std::nullopt;
}

namespace {

// JavaScript pays for each column of each batch, so the few rows that a filter leaves of wide groups go out together.
constexpr size_t kManyColumns = 32;
constexpr size_t kJoinedMorsels = 8;

}  // namespace

RowScan::RowScan(const View& view, Filter filter, std::vector<uint32_t> columns, size_t added_cost_per_row)
    : BatchScan(view, std::move(filter), columns.size() + added_cost_per_row), columns_(std::move(columns)) {
  will_read(columns_);
  if (!this->filter().keeps_all() && columns_.size() >= kManyColumns) join_morsels(kJoinedMorsels);
}

size_t RowScan::likely_bytes(const Group& group, size_t rows) const {
  const Table& table = *view().table;
  size_t bytes = 0;
  for (const uint32_t column : columns_) bytes += table.types[column].width() * rows;
  return columns_.size() == table.types.size() ? std::max(bytes, group.decoded_bytes * rows / group.rows) : bytes;
}

BatchScan::Produced RowScan::produce(size_t morsel) const {
  constexpr size_t kMinDirectBytes = kMaxGroupBytes / 4;
  constexpr size_t kBytesPerArray = 4 * sizeof(Int128);
  std::deque<ArrowOutput> out;
  Batch gathered;
  Column gathered_notes({Kind::kBytes});
  const auto flush = [&] {
    if (gathered.empty()) return;
    if (gathered_notes.size() > 0) gathered.push_back(std::exchange(gathered_notes, Column({Kind::kBytes})));
    out.emplace_back(gathered.front().size(), size_bytes(gathered)).add(gathered);
    gathered.clear();
  };
  visit_groups(morsel, [&](const Group& group, const GroupReader& reader, Mask mask) {
    Column notes({Kind::kBytes});
    refine(group, mask, notes);
    const Selection rows(std::move(mask));
    if (rows.count() == 0) return;
    size_t bytes = likely_bytes(group, rows.count());
    if ((group_count(morsel) > 1 || is_sparse()) && bytes < kMinDirectBytes) {
      if (gathered.empty()) {
        gathered = view().table->empty_batch(columns_);
        for (Column& column : gathered) column.reserve(rows.count() * (kJoinedMorsels + 1));
      }
      reader.decode(columns_, rows, gathered);
      gathered_notes.append(notes, 0, notes.size());
      return;
    }
    flush();
    bytes += columns_.size() * kBytesPerArray + notes.data().size() + notes.size() * sizeof(uint32_t);
    ArrowOutput& direct = out.emplace_back(rows.count(), bytes + bytes / 64);
    for (const uint32_t column : columns_) direct.add(reader.chunk(column), rows);
    if (notes.size() > 0) direct.add(notes);
  });
  flush();
  return {std::move(out), {}};
}

}  // namespace coppice
