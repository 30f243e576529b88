#include "ops/index_check.h"

#include "ops/record_keys.h"
#include "ops/record_reader.h"

namespace coppice {

std::optional<uint64_t> IndexCheck::check_more() {
  RecordSet covered;
  for (size_t bytes = 0; next_group_ < groups_.size() && bytes < kBatchBytes; next_group_++) {
    const Group& group = *groups_[next_group_];
    covered = covered | group.records();
    bytes += group.decoded_bytes;
  }
  covered = covered & records_;
  checked_ += covered.size();
  read_keys(view_, covered, [&](const SortedKeys& keys, const std::vector<RecordId>& owners) {
    if (view_.find(view_.live, keys, keys.order) != owners) throw_corrupt("the key index does not lead to every row");
  });
  if (next_group_ < groups_.size()) return std::nullopt;
  if (checked_ != records_.size()) throw_corrupt("a version names a record that no row group holds");
  return checked_;
}

}  // namespace coppice
