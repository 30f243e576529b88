#include "ops/scan.h"

#include <chrono>

#include "base/quick.h"

namespace coppice {
namespace {

// A turn ends at either, so that scans share the workers and a slow reader holds little memory.
constexpr auto kTurnDuration = std::chrono::milliseconds(10);
constexpr size_t kTurnOutputBytes = size_t{8} << 20;
constexpr size_t kReadAheadMorsels = 4;
constexpr size_t kMaxMorselGroups = 1024;

size_t cost_of(const std::vector<Aggregate>& aggregates) {
  size_t cost = 0;
  for (const Aggregate& aggregate : aggregates) cost += aggregate.argument.cost();
  return cost;
}

}  // namespace

Scan::Scan(View view, Filter filter, size_t cost_per_row) : view_(std::move(view)), filter_(std::move(filter)) {
  constexpr size_t kUnitsPerChunk = 16;
  constexpr size_t kBytesPerUnit = 64;
  cost_per_row += filter_.cost();
  size_t fixed_row_bytes = 0;
  for (const Type type : view_.table->types) fixed_row_bytes += type.width();
  size_t morsel_bytes = 0;
  for (GroupPointer& group : view_.groups_of(view_.live)) {
    if (!may_match(*group)) continue;
    const size_t string_bytes =
        group->decoded_bytes - std::min<size_t>(group->decoded_bytes, group->rows * fixed_row_bytes);
    cost_ += (group->rows + kUnitsPerChunk) * cost_per_row + string_bytes * (1 + filter_.cost()) / kBytesPerUnit;
    // Small groups share a morsel. The others have their own, and are decoded straight into the output.
    morsel_bytes += group->decoded_bytes;
    if (morsels_.empty() || morsel_bytes > kMaxGroupBytes / 4 || morsels_.back().size() == kMaxMorselGroups) {
      morsels_.emplace_back();
      morsel_bytes = group->decoded_bytes;
    }
    morsels_.back().push_back(std::move(group));
  }
}

bool Scan::is_small() const { return cost_ <= QuickAttempt::kBudget; }

bool Scan::may_match(const Group& group) const {
  if (!filter_.can_skip_groups()) return true;
  const auto summary = GroupReader::summary(view_, group);
  return filter_.may_match([&](uint32_t column) { return summary.header(column); }, group.rows);
}

bool Scan::work() {
  const auto deadline = std::chrono::steady_clock::now() + kTurnDuration;
  for (size_t output_bytes = 0; output_bytes < kTurnOutputBytes && std::chrono::steady_clock::now() < deadline;) {
    const size_t morsel = next_morsel_++;
    if (morsel >= morsels_.size()) break;
    if (morsel + kReadAheadMorsels < morsels_.size()) {
      view_.store->pool().read_ahead(morsels_[morsel + kReadAheadMorsels].front()->data);
    }
    output_bytes += process(morsel);
  }
  return next_morsel_ < morsels_.size();
}

void Scan::work_alone() {
  // A quick attempt that gave up resumes at the morsel where it did.
  for (; next_morsel_ < morsels_.size(); next_morsel_++) process(next_morsel_);
}

void Scan::visit_groups(size_t morsel, const Visit& visit) const {
  for (const GroupPointer& group : morsels_[morsel]) {
    const GroupReader reader(view_, *group, Access::kScan);
    Mask mask = view_.live.mask(group->first, group->rows);
    filter_.apply([&](uint32_t column) { return reader.chunk(column); }, mask);
    const Selection rows(std::move(mask));
    if (rows.count() > 0) visit(*group, reader, rows);
  }
}

RowScan::RowScan(View view, Filter filter, std::vector<uint32_t> columns)
    : Scan(std::move(view), std::move(filter), columns.size()), columns_(std::move(columns)) {}

size_t RowScan::process(size_t morsel) {
  ArrowOutput out;
  const Table& table = *view().table;
  if (group_count(morsel) == 1) {
    visit_groups(morsel, [&](const Group& group, const GroupReader& reader, const Selection& rows) {
      size_t likely_bytes = 0;
      for (const uint32_t column : columns_) likely_bytes += table.types[column].width() * rows.count();
      if (columns_.size() == table.types.size()) likely_bytes = group.decoded_bytes * rows.count() / group.rows;
      out = ArrowOutput(rows.count(), likely_bytes + likely_bytes / 32 + columns_.size() * 4 * sizeof(Int128));
      for (const uint32_t column : columns_) out.add(reader.chunk(column), rows);
    });
  } else {
    Batch batch = table.empty_batch(columns_);
    visit_groups(morsel, [&](const Group&, const GroupReader& reader, const Selection& rows) {
      reader.decode(columns_, rows, batch);
    });
    out = ArrowOutput(batch.front().size(), size_bytes(batch));
    out.add(batch);
  }
  const size_t bytes = out.body().size();
  const std::lock_guard lock(mutex_);
  ready_[morsel] = std::move(out);
  return bytes;
}

std::optional<ArrowOutput> RowScan::take() {
  const std::lock_guard lock(mutex_);
  while (auto ready = ready_.extract(next_to_take_)) {
    next_to_take_++;
    if (ready.mapped().rows() > 0) return std::move(ready.mapped());
  }
  return std::nullopt;
}

AggregateScan::AggregateScan(View view, Filter filter, std::vector<Aggregate> aggregates)
    : Scan(std::move(view), std::move(filter), cost_of(aggregates)),
      aggregates_(std::move(aggregates)),
      totals_(fresh_accumulators()) {}

std::vector<Accumulator> AggregateScan::fresh_accumulators() const {
  std::vector<Accumulator> accumulators;
  accumulators.reserve(aggregates_.size());
  for (const Aggregate& aggregate : aggregates_) accumulators.emplace_back(aggregate);
  return accumulators;
}

size_t AggregateScan::process(size_t morsel) {
  std::vector<Accumulator> partial = fresh_accumulators();
  visit_groups(morsel, [&](const Group&, const GroupReader& reader, const Selection& rows) {
    const ChunkSource chunks = [&](uint32_t column) { return reader.chunk(column); };
    for (Accumulator& accumulator : partial) accumulator.add(chunks, rows);
  });
  const std::lock_guard lock(mutex_);
  waiting_[morsel] = std::move(partial);
  while (const auto next = waiting_.extract(next_to_add_)) {
    next_to_add_++;
    for (size_t i = 0; i < totals_.size(); i++) totals_[i].add(next.mapped()[i]);
  }
  return 0;
}

Buffer AggregateScan::result() {
  const std::lock_guard lock(mutex_);
  check_contract(next_to_add_ == morsel_count(), "an aggregate is not finished");
  Buffer out;
  for (const Accumulator& total : totals_) total.write(out);
  return out;
}

}  // namespace coppice
