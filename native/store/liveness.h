#pragma once

#include "store/store.h"

namespace coppice {

// What the stored versions need of a store's content at one moment. It stays true afterwards, because a record that no
// version holds can never return to one.
class Liveness {
 public:
  // `content` must have the layout's notes for all of its groups and levels.
  Liveness(Store& store, const Change& content);

  // These two are for the entries of that content's key indexes.
  [[nodiscard]] bool keeps_record(RecordId record) const { return needed_.contains(record); }
  [[nodiscard]] bool keeps_version(VersionId id) const { return std::ranges::binary_search(versions_, id); }

  // These are for any record or group, also a later one. A record that was committed later counts as needed.
  [[nodiscard]] bool needs(RecordId record) const { return !dead_.contains(record); }
  [[nodiscard]] RecordSet needed_records(const Group& group) const { return group.records() - dead_; }
  [[nodiscard]] size_t needed_rows(const Group& group) const { return group.rows - count_set(group.mask_of(dead_)); }
  [[nodiscard]] bool holds_erased(const Group& group) const { return any_set(group.mask_of(erased_)); }

 private:
  RecordSet erased_;
  RecordSet needed_;
  RecordSet dead_;
  // Ascending.
  std::vector<VersionId> versions_;
};

// Estimates, from a sample of its leaves, the share of an index's bytes that would stay if it were rebuilt.
double live_share(BufferPool& pool, const Liveness& liveness, TableId table, const Levels& levels);
double live_share(BufferPool& pool, const Liveness& liveness, MapId map, const Runs& runs);

}  // namespace coppice
