#pragma once

#include <map>
#include <mutex>
#include <set>

#include "store/group.h"

namespace coppice {

// Finds the row group that holds a record. A record may move to another group, but never changes or disappears.
// Reading and adding are safe from any thread; only one thread at a time may tidy or replace.
class GroupDirectory {
 public:
  struct Listing {
    Groups groups;
    // False if some record is in no group.
    bool is_complete = true;
  };

  [[nodiscard]] GroupPointer find(RecordId record) const;
  // The least record from `from` on that any group holds, and that group; or a null group.
  [[nodiscard]] std::pair<RecordId, GroupPointer> next(RecordId from) const;
  // The groups that hold any of `records`, each once.
  [[nodiscard]] Listing groups_of(const RecordSet& records) const;
  // One past the greatest ordinal that a group holds in the segment.
  [[nodiscard]] uint32_t segment_end(SegmentId segment) const;
  // By ascending first record.
  [[nodiscard]] Groups all() const;
  // The blocks of the large values that have this LargeValue::key().
  [[nodiscard]] std::vector<Block> large_values_with(uint64_t key) const;

  // Together the groups hold every record of the groups whose place they take.
  void put(const Groups& groups);
  // Joins the segment's newest small groups, if they are due.
  void tidy(SegmentId segment);
  // Joins the tiny groups in memory across segments, if enough have been added since the last time.
  void tidy_across_segments();

 private:
  using Entries = std::map<RecordId, GroupPointer>;

  // These need mutex_. The first returns the entry that may hold `record`, or the end.
  [[nodiscard]] Entries::const_iterator entry_of(RecordId record) const;
  void assign(RecordId first, RecordId end, const GroupPointer& group, Groups& replaced);
  void join_if_due(Groups oldest_first);

  mutable std::mutex mutex_;
  // Each entry starts at a record of its group. No other group holds a record from there up to the next entry. A group
  // has several entries if other groups have records between its own.
  Entries entries_;
  // A record of each group that was tiny and in memory when it was added.
  std::set<RecordId> tiny_;
  size_t tiny_left_ = 0;
  // By LargeValue::key(), the newest record that has such a value.
  std::map<uint64_t, RecordId> large_values_;
};

}  // namespace coppice
