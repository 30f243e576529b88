#pragma once

#include "expr/aggregate.h"
#include "ops/scan.h"
#include "ops/version_set.h"

namespace coppice {

// The aggregates of each of one or more versions, in one pass over the records that any of them holds.
class AggregateScan final : public Scan {
 public:
  AggregateScan(const VersionSet& versions, Filter filter, std::vector<Aggregate> aggregates);

  // After all work has ended: each version's aggregates in turn. See Accumulator::write.
  [[nodiscard]] Buffer result();

 private:
  // By version. One that has met no row yet is absent.
  using Partial = std::map<size_t, std::vector<Accumulator>>;

  size_t process(size_t morsel) override;
  [[nodiscard]] std::vector<Accumulator> fresh_accumulators() const;
  void add(const std::vector<Accumulator>& more, size_t version, Partial& partial) const;

  std::shared_ptr<const Membership> membership_;
  std::vector<Aggregate> aggregates_;
  std::mutex mutex_;
  // Results wait here until all before them are in the totals.
  std::map<size_t, Partial> waiting_;
  size_t next_to_add_ = 0;
  Partial totals_;
};

}  // namespace coppice
