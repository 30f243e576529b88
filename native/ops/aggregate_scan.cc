#include "ops/aggregate_scan.h"

namespace coppice {
namespace {

size_t cost_of(const std::vector<Aggregate>& aggregates) {
  size_t cost = 0;
  for (const Aggregate& aggregate : aggregates) cost += aggregate.argument.cost();
  return cost;
}

}  // namespace

AggregateScan::AggregateScan(const VersionSet& versions, Filter filter, std::vector<Aggregate> aggregates)
    : Scan(versions.any, std::move(filter), cost_of(aggregates) * versions.membership->versions()),
      membership_(versions.membership),
      aggregates_(std::move(aggregates)) {
  for (const Aggregate& aggregate : aggregates_) will_read(aggregate.argument.columns());
}

std::vector<Accumulator> AggregateScan::fresh_accumulators() const {
  std::vector<Accumulator> accumulators;
  accumulators.reserve(aggregates_.size());
  for (const Aggregate& aggregate : aggregates_) accumulators.emplace_back(aggregate);
  return accumulators;
}

void AggregateScan::add(const std::vector<Accumulator>& more, size_t version, Partial& partial) const {
  auto& accumulators = partial[version];
  if (accumulators.empty()) accumulators = fresh_accumulators();
  for (size_t i = 0; i < more.size(); i++) accumulators[i].add(more[i]);
}

size_t AggregateScan::process(size_t morsel) {
  Partial partial;
  visit_groups(morsel, [&](const Group& group, const GroupReader& reader, const Mask& matching) {
    const ChunkSource chunks = [&](uint32_t column) { return reader.chunk(column); };
    // Related versions often hold the same rows of a group, and then share the work.
    Mask last_mask;
    std::vector<Accumulator> last_result;
    for (size_t version = 0; version < membership_->versions(); version++) {
      Mask mask = membership_->versions() == 1 ? matching : group.mask_of(*membership_, version) & matching;
      if (!any_set(mask)) continue;
      if (mask != last_mask) {
        const Selection rows(last_mask = std::move(mask));
        last_result = fresh_accumulators();
        for (Accumulator& accumulator : last_result) accumulator.add(chunks, rows);
      }
      add(last_result, version, partial);
    }
  });
  const std::lock_guard lock(mutex_);
  waiting_[morsel] = std::move(partial);
  while (const auto next = waiting_.extract(next_to_add_)) {
    next_to_add_++;
    for (const auto& [version, accumulators] : next.mapped()) add(accumulators, version, totals_);
  }
  return 0;
}

Buffer AggregateScan::result() {
  const std::lock_guard lock(mutex_);
  check_contract(next_to_add_ == morsel_count(), "an aggregate is not finished");
  Buffer out;
  for (size_t version = 0; version < membership_->versions(); version++) {
    add({}, version, totals_);
    for (const Accumulator& total : totals_[version]) total.write(out);
  }
  return out;
}

}  // namespace coppice
