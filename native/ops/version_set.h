#pragma once

#include "ops/view.h"

namespace coppice {

// For a scan's estimate: what finding a row's partner or twins adds.
inline constexpr size_t kLookupCost = 32;

// Several views of tables with the same columns, prepared to be read in one pass. At most one has uncommitted rows,
// and then it is alone.
struct VersionSet {
  explicit VersionSet(std::span<const View> views);

  // They list every record of `partial`.
  [[nodiscard]] KeySlices partial_keys() const;

  // Reads the records of every view. Those that any of them holds are live.
  View any;
  // The records that some of the views lack.
  RecordSet partial;
  std::shared_ptr<const Membership> membership;
};

// A view that reads the records of both, with `live` as its own.
View view_of_both(const View& a, const View& b, RecordSet live);

// The same view of just the records that `other` lacks.
View without(View view, const View& other);

// Pairs of records with the same key: one of a group's rows, and another record.
struct Namesakes {
  std::vector<uint32_t> rows;
  std::vector<RecordId> others;
};

// For those rows of `mask` whose key is live in `other`, its record there. `view` reads the group.
Namesakes find_partners(const View& view, const Group& group, const Mask& mask, const View& other);

// The pairs whose values are the same too.
Namesakes keep_equal(const View& view, const Group& group, const Namesakes& pairs);

// Finds, for the rows of `mask`, every other record of `among` that holds the same row. `index` lists them. They come
// in bounded portions, in no set order, and some may come twice.
void find_twins(const View& view, const Group& group, const Mask& mask, const KeySlices& index, const RecordSet& among,
                const std::function<void(const Namesakes&)>& receive);

}  // namespace coppice
