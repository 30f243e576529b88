// Scans of several versions. Records narrow the search and values decide: equal rows that were written apart are one
// row. Such twins are found through the key index, morsel by morsel, so each scan is a single pass.
#pragma once

#include "ops/batch_scan.h"
#include "ops/version_set.h"

namespace coppice {

// The rows of one view that another lacks; with `by_key`, those whose key it lacks.
class DifferenceScan final : public RowScan {
 public:
  DifferenceScan(const View& view, const View& except, bool by_key, Filter filter, std::vector<uint32_t> columns);

 private:
  void refine(const Group& group, Mask& mask, Column& notes) const override;

  View only_in_except_;
  bool by_key_;
};

// Each distinct row that at least `min_holders` of the versions hold, with a bit for each version as its note.
class VersionScan final : public RowScan {
 public:
  VersionScan(const VersionSet& versions, size_t min_holders, Filter filter, std::vector<uint32_t> columns);

 private:
  void refine(const Group& group, Mask& mask, Column& notes) const override;
  // The bits of each of `rows`, which are those of `mask`, with those of its twins. Clears the rows for which a twin
  // speaks.
  [[nodiscard]] std::vector<uint8_t> find_holders(const Group& group, Mask& mask, RowIndexes rows) const;

  RecordSet partial_;
  KeySlices index_;
  std::shared_ptr<const Membership> membership_;
  size_t min_holders_;
};

}  // namespace coppice
