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

RowScan::RowScan(const View& view, Filter filter, std::vector<uint32_t> columns, size_t added_cost_per_row)
    : BatchScan(view, std::move(filter), columns.size() + added_cost_per_row), columns_(std::move(columns)) {}

BatchScan::Produced RowScan::produce(size_t morsel) const {
  const Table& table = *view().table;
  const bool is_one_group = group_count(morsel) == 1;
  Batch batch = is_one_group ? Batch() : table.empty_batch(columns_);
  Column notes({Kind::kBytes});
  std::deque<ArrowOutput> out;
  visit_groups(morsel, [&](const Group& group, const GroupReader& reader, Mask mask) {
    refine(group, mask, notes);
    const Selection rows(std::move(mask));
    if (rows.count() == 0) return;
    if (!is_one_group) return reader.decode(columns_, rows, batch);
    size_t likely_bytes = 0;
    for (const uint32_t column : columns_) likely_bytes += table.types[column].width() * rows.count();
    if (columns_.size() == table.types.size()) likely_bytes = group.decoded_bytes * rows.count() / group.rows;
    likely_bytes += columns_.size() * 4 * sizeof(Int128) + notes.data().size() + notes.size() * sizeof(uint32_t);
    ArrowOutput& direct = out.emplace_back(rows.count(), likely_bytes + likely_bytes / 64);
    for (const uint32_t column : columns_) direct.add(reader.chunk(column), rows);
  });
  if (!is_one_group) out.emplace_back(batch.front().size(), size_bytes(batch) + 2 * notes.data().size()).add(batch);
  if (notes.size() > 0) out.back().add(notes);
  return {std::move(out), {}};
}

}  // namespace coppice
