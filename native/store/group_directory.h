#pragma once

#include <map>
#include <mutex>

#include "store/group.h"

namespace coppice {

// Finds the row group that holds a record. A record may move to another group, but never changes or disappears.
// Reading and adding are safe from any thread; only one thread at a time may tidy or replace.
class GroupDirectory {
 public:
  [[nodiscard]] GroupPointer find(RecordId record) const;
  // The group that holds `record`, or else the next one.
  [[nodiscard]] GroupPointer at_or_after(RecordId record) const;
  // Adds the groups that hold `from` and the next few members of `records`, for as long as each lies right after the
  // last. Returns the member that comes next, which is `from` if no group holds that.
  std::optional<RecordId> add_following(const RecordSet& records, RecordId from, Groups& out) const;
  [[nodiscard]] uint32_t segment_end(SegmentId segment) const;
  [[nodiscard]] Groups all() const;

  // Each group takes the place of those that start inside it.
  void put(const Groups& groups);
  // Joins the segment's newest small groups, if they are due.
  void tidy(SegmentId segment);

 private:
  mutable std::mutex mutex_;
  std::map<RecordId, GroupPointer> groups_;
};

}  // namespace coppice
