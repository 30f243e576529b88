#include "store/group_directory.h"

#include "base/tiering.h"

namespace coppice {

GroupPointer GroupDirectory::at_or_after(RecordId record) const {
  const std::lock_guard lock(mutex_);
  const auto after = groups_.upper_bound(record);
  if (after != groups_.begin() && std::prev(after)->second->holds(record)) return std::prev(after)->second;
  return after == groups_.end() ? nullptr : after->second;
}

GroupPointer GroupDirectory::find(RecordId record) const {
  GroupPointer group = at_or_after(record);
  return group && group->holds(record) ? group : nullptr;
}

std::optional<RecordId> GroupDirectory::add_following(const RecordSet& records, RecordId from, Groups& out) const {
  // Commits wait for the lock.
  constexpr size_t kMostGroups = 256;
  const std::lock_guard lock(mutex_);
  auto place = groups_.upper_bound(from);
  if (place == groups_.begin()) return from;
  --place;
  std::optional<RecordId> next = from;
  for (size_t added = 0; added < kMostGroups && next && place != groups_.end() && place->second->holds(*next);
       added++) {
    const GroupPointer& group = (place++)->second;
    // A commit may have joined this group with those before it since they were listed.
    while (!out.empty() && out.back()->first >= group->first) out.pop_back();
    out.push_back(group);
    next = records.next(group->end());
  }
  return next;
}

uint32_t GroupDirectory::segment_end(SegmentId segment) const {
  const std::lock_guard lock(mutex_);
  auto after = groups_.upper_bound(record_id(segment, UINT32_MAX));
  if (after == groups_.begin() || segment_of((--after)->first) != segment) return 0;
  return ordinal_of(after->second->end());
}

Groups GroupDirectory::all() const {
  const std::lock_guard lock(mutex_);
  Groups groups;
  groups.reserve(groups_.size());
  for (const auto& [first, group] : groups_) groups.push_back(group);
  return groups;
}

void GroupDirectory::put(const Groups& groups) {
  // Declared first, so that they are freed after the lock is released.
  Groups replaced;
  const std::lock_guard lock(mutex_);
  for (const GroupPointer& group : groups) {
    auto place = groups_.try_emplace(group->first).first;
    if (place->second == group) continue;
    replaced.push_back(std::exchange(place->second, group));
    for (++place; place != groups_.end() && group->holds(place->first); place = groups_.erase(place)) {
      replaced.push_back(place->second);
    }
  }
}

void GroupDirectory::tidy(SegmentId segment) {
  Groups due;
  {
    const std::lock_guard lock(mutex_);
    for (auto place = groups_.upper_bound(record_id(segment, UINT32_MAX)); place != groups_.begin();) {
      const GroupPointer& group = (--place)->second;
      if (segment_of(group->first) != segment || !is_small(*group)) break;
      if (!due.empty() && group->end() != due.back()->first) break;
      due.push_back(group);
    }
  }
  std::reverse(due.begin(), due.end());
  const size_t first = first_piece_to_join(due.size(), [&](size_t i) { return uint64_t{due[i]->decoded_bytes}; });
  due.erase(due.begin(), due.begin() + static_cast<ptrdiff_t>(first));
  put(join_small_groups(due));
}

}  // namespace coppice
