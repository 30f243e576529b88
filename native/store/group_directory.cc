#include "store/group_directory.h"

#include <unordered_set>

#include "base/quick.h"
#include "base/tiering.h"

namespace coppice {
namespace {

// The least record of the group from `from` on, or kNoRecord.
RecordId next_in_group(const Group& group, RecordId from) {
  const uint32_t row = group.row_of(from);
  return row < group.rows ? group.record_at(row) : kNoRecord;
}

// The greatest record of the group before `end`. There is one.
RecordId last_in_group(const Group& group, RecordId end) { return group.record_at(group.row_of(end) - 1); }

}  // namespace

GroupDirectory::Entries::const_iterator GroupDirectory::entry_of(RecordId record) const {
  const auto after = entries_.upper_bound(record);
  return after == entries_.begin() ? entries_.end() : std::prev(after);
}

GroupPointer GroupDirectory::find(RecordId record) const {
  const std::lock_guard lock(mutex_);
  const auto entry = entry_of(record);
  return entry != entries_.end() && entry->second->holds(record) ? entry->second : nullptr;
}

std::pair<RecordId, GroupPointer> GroupDirectory::next(RecordId from) const {
  const std::lock_guard lock(mutex_);
  const auto after = entries_.upper_bound(from);
  if (after != entries_.begin()) {
    const GroupPointer& group = std::prev(after)->second;
    const RecordId record = next_in_group(*group, from);
    if (record != kNoRecord && (after == entries_.end() || record < after->first)) return {record, group};
  }
  if (after == entries_.end()) return {kNoRecord, nullptr};
  return *after;
}

// The lock is held throughout, since a join in between could list a record twice.
GroupDirectory::Listing GroupDirectory::groups_of(const RecordSet& records) const {
  constexpr size_t kUnitsPerEntry = 64;
  Listing listing;
  std::unordered_set<const Group*> listed;
  const std::lock_guard lock(mutex_);
  auto after = entries_.begin();
  for (auto record = records.next(0); record;) {
    QuickAttempt::spend(kUnitsPerEntry);
    // Mostly the record is in the very next entry.
    if (after != entries_.end() && after->first <= *record) ++after;
    if (after != entries_.end() && after->first <= *record) after = entries_.upper_bound(*record);
    const RecordId limit = after == entries_.end() ? UINT64_MAX : after->first;
    const GroupPointer* group = after == entries_.begin() ? nullptr : &std::prev(after)->second;
    if (group != nullptr && (*group)->holds(*record)) {
      if (!(*group)->ids || listed.insert(group->get()).second) listing.groups.push_back(*group);
      record = records.next(last_in_group(**group, limit) + 1);
      continue;
    }
    listing.is_complete = false;
    const RecordId own = group == nullptr ? kNoRecord : next_in_group(**group, *record);
    const RecordId held = own == kNoRecord ? limit : std::min(own, limit);
    record = held == UINT64_MAX ? std::nullopt : records.next(held);
  }
  return listing;
}

uint32_t GroupDirectory::segment_end(SegmentId segment) const {
  const RecordId start = record_id(segment, 0);
  const RecordId greatest = record_id(segment + 1, 0) - 1;
  const std::lock_guard lock(mutex_);
  const auto entry = entry_of(greatest);
  if (entry == entries_.end()) return 0;
  const RecordId last = entry->second->holds(greatest) ? greatest : last_in_group(*entry->second, greatest);
  return last < start ? 0 : static_cast<uint32_t>(last - start + 1);
}

Groups GroupDirectory::all() const {
  const std::lock_guard lock(mutex_);
  Groups groups;
  groups.reserve(entries_.size());
  for (const auto& [first, group] : entries_) {
    if (first == group->first) groups.push_back(group);
  }
  return groups;
}

std::vector<Block> GroupDirectory::large_values_with(uint64_t key) const {
  std::vector<Block> blocks;
  const std::lock_guard lock(mutex_);
  const auto found = large_values_.find(key);
  const auto entry = found == large_values_.end() ? entries_.end() : entry_of(found->second);
  if (entry == entries_.end() || !entry->second->large_values) return blocks;
  for (const LargeValue& value : *entry->second->large_values) {
    if (value.key() == key) blocks.push_back(value.block);
  }
  return blocks;
}

void GroupDirectory::assign(RecordId first, RecordId end, const GroupPointer& group, Groups& replaced) {
  auto after = entries_.lower_bound(end);
  // The group that lies around the range keeps the records that it has after it.
  if (after != entries_.begin() && std::prev(after)->second != group) {
    const GroupPointer& around = std::prev(after)->second;
    const RecordId rest = next_in_group(*around, end);
    if (rest != kNoRecord && (after == entries_.end() || rest < after->first)) {
      after = entries_.emplace_hint(after, rest, around);
    }
  }
  for (auto entry = entries_.lower_bound(first); entry != after; entry = entries_.erase(entry)) {
    replaced.push_back(std::move(entry->second));
  }
  if (after == entries_.begin() || std::prev(after)->second != group) entries_.emplace_hint(after, first, group);
}

void GroupDirectory::put(const Groups& groups) {
  // Declared first, so that they are freed after the lock is released.
  Groups replaced;
  const std::lock_guard lock(mutex_);
  for (const GroupPointer& group : groups) {
    if (const auto known = entries_.find(group->first); known != entries_.end() && known->second == group) continue;
    if (group->ids) {
      for (const RecordList::Extent& extent : group->ids->extents())
        assign(extent.first, extent.end(), group, replaced);
    } else {
      assign(group->first, group->end(), group, replaced);
    }
    if (group->data.in_memory() && is_tiny(*group)) tiny_.insert(group->first);
    if (!group->large_values) continue;
    for (const LargeValue& value : *group->large_values) large_values_[value.key()] = group->record_at(value.row);
  }
  for (const GroupPointer& group : replaced) {
    const auto known = entries_.find(group->first);
    if (known == entries_.end() || known->second->first != group->first) tiny_.erase(group->first);
  }
}

void GroupDirectory::join_if_due(Groups oldest_first) {
  const size_t first =
      first_piece_to_join(oldest_first.size(), [&](size_t i) { return uint64_t{oldest_first[i]->decoded_bytes}; });
  oldest_first.erase(oldest_first.begin(), oldest_first.begin() + static_cast<ptrdiff_t>(first));
  if (oldest_first.size() > 1) put(join_small_groups(std::move(oldest_first)));
}

void GroupDirectory::tidy(SegmentId segment) {
  Groups due;
  {
    const std::lock_guard lock(mutex_);
    for (auto entry = entries_.upper_bound(record_id(segment + 1, 0) - 1); entry != entries_.begin();) {
      const auto& [first, group] = *--entry;
      if (segment_of(group->first) != segment || !is_small(*group)) break;
      if (first == group->first) due.push_back(group);
    }
  }
  std::ranges::reverse(due);
  join_if_due(std::move(due));
}

void GroupDirectory::tidy_across_segments() {
  constexpr size_t kFewGroups = 16;
  Groups tiny;
  {
    const std::lock_guard lock(mutex_);
    // The wait grows with the groups that the last pass left, such as those of many tables, so each adds a fixed cost.
    if (tiny_.size() < kFewGroups + tiny_left_ + tiny_left_ / 4) return;
    std::erase_if(tiny_, [&](RecordId first) {
      const auto entry = entries_.find(first);
      if (entry == entries_.end() || entry->second->first != first) return true;
      if (!entry->second->data.in_memory() || !is_tiny(*entry->second)) return true;
      tiny.push_back(entry->second);
      return false;
    });
  }
  std::map<std::string, Groups> by_columns;
  for (GroupPointer& group : tiny) {
    Groups& alike = by_columns[column_signature(*group)];
    alike.push_back(std::move(group));
  }
  for (auto& [signature, alike] : by_columns) {
    std::ranges::stable_sort(alike, std::greater(), [](const GroupPointer& group) { return group->decoded_bytes; });
    join_if_due(std::move(alike));
  }
  const std::lock_guard lock(mutex_);
  tiny_left_ = tiny_.size();
}

}  // namespace coppice
