#include "ops/index_check.h"

#include "ops/record_keys.h"
#include "ops/record_reader.h"

namespace coppice {

std::optional<uint64_t> IndexCheck::check_more() {
  RecordSet covered;
  for (size_t bytes = 0; next_group_ < groups_.size() && bytes < kBatchBytes; next_group_++) {
    const Group& group = *groups_[next_group_];
    covered = covered | RecordSet::range(group.first, group.rows);
    bytes += group.decoded_bytes;
  }
  read_keys(view_, covered & records_, [&](const SortedKeys& keys, const std::vector<RecordId>& owners) {
    if (view_.find(view_.live, keys, keys.order) != owners) throw_corrupt("the key index does not lead to every row");
  });
  return next_group_ < groups_.size() ? std::nullopt : std::optional(records_.size());
}

}  // namespace coppice
