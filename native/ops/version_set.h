#pragma once

#include "ops/view.h"

namespace coppice {

// Several views of tables with the same columns, prepared to be read in one pass. At most one has uncommitted rows,
// and then it is alone.
struct VersionSet {
  explicit VersionSet(std::span<const View> views);

  // Reads the records of every view. Those that any of them holds are live.
  View any;
  // The records that some of the views lack.
  RecordSet partial;
  std::shared_ptr<const Membership> membership;
};

// A view that reads the records of both, with `live` as its own.
View view_of_both(const View& a, const View& b, RecordSet live);

// Pairs of records with the same key: one of a group's rows, and another record.
struct Namesakes {
  std::vector<uint32_t> rows;
  std::vector<RecordId> others;
};

// Finds, for the rows of `mask`, every other record with the same key in `among`; with `only_equal`, just those whose
// values are the same too. They come in bounded portions, in no set order.
void find_namesakes(const View& view, const Group& group, const Mask& mask, const RecordSet& among, bool only_equal,
                    const std::function<void(const Namesakes&)>& receive);

}  // namespace coppice
