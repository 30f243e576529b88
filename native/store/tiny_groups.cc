#include "store/tiny_groups.h"

namespace coppice {
namespace {

// Waiting for several keeps a table that grows slowly from being written again at every checkpoint.
constexpr size_t kSeveral = 4;

// What reading and joining a group costs, in bytes.
size_t join_cost(const GroupPointer& group) {
  constexpr size_t kBytesPerGroup = 256;
  return group->decoded_bytes + kBytesPerGroup;
}

// The smallest groups that fit in `most_bytes`, without those that outweigh all smaller ones together. So each record
// is copied O(log n) times.
Groups due_to_join(Groups alike, size_t most_bytes) {
  std::ranges::stable_sort(alike, {}, join_cost);
  size_t count = 0;
  size_t bytes = 0;
  for (size_t i = 0; i < alike.size() && bytes + join_cost(alike[i]) <= most_bytes; bytes += join_cost(alike[i++])) {
    if (join_cost(alike[i]) <= bytes) count = i + 1;
  }
  alike.resize(count < kSeveral ? 0 : count);
  return alike;
}

std::string stored_signature(BufferPool& pool, const Group& group) {
  Group summary_only;
  summary_only.data = Block::of(Buffer(pool.pin(group.summary_block(), Access::kScan).bytes));
  return column_signature(summary_only);
}

}  // namespace

Groups join_tiny_groups_in_packs(BufferPool& pool, const Groups& groups, size_t most_bytes) {
  Groups tiny;
  // A compaction has joined the compressed groups as far as they should be.
  std::ranges::copy_if(groups, std::back_inserter(tiny), [](const GroupPointer& group) {
    return !group->data.in_memory() && group->data.page.inflated_size == 0 && is_tiny(*group);
  });
  if (tiny.size() < kSeveral) return {};
  std::map<std::string, Groups> by_columns;
  for (const GroupPointer& group : tiny) by_columns[stored_signature(pool, *group)].push_back(group);

  Groups read;
  for (const auto& [signature, alike] : by_columns) {
    for (const GroupPointer& group : due_to_join(alike, most_bytes)) {
      most_bytes -= join_cost(group);
      std::ranges::move(read_needed(pool, *group, group->records()), std::back_inserter(read));
    }
  }
  return join_small_groups(std::move(read));
}

}  // namespace coppice
