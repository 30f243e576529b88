#pragma once

#include "ops/table.h"
#include "store/store.h"

namespace coppice {

// The records that a transaction has written to one table, and their keys. The store learns of them at commit.
struct Uncommitted {
  GroupDirectory groups;
  RunStack keys;
  // The keys that it has deleted, once it is committing.
  RunStack deletions;
  // The generations whose large values its records share, held so that those stay readable. Only the draft uses this.
  std::set<std::shared_ptr<Generation>> shared_from;
};

using KeyPaths = std::vector<std::shared_ptr<const KeyPath>>;

// A snapshot of one table, at a committed version or at one moment of a transaction. Later commits, writes and
// compactions do not change what it reads.
//
// A View is a value. Each copy keeps the Store, the Generation and the uncommitted records alive. Several threads may
// read one View at once. A failed read changes nothing. Once the store is closed, reading a page throws CLOSED.
struct View {
  std::shared_ptr<Store> store;
  // A generation that is new enough to list all committed records in `live`.
  std::shared_ptr<Generation> generation;
  std::shared_ptr<const Table> table;
  RecordSet live;
  // Together these list the keys of the committed records in `live`. A view of a commit has one path.
  KeyPaths key_paths;
  std::shared_ptr<const Uncommitted> uncommitted;
  // The branch whose head this is, when scans are to go by the tuple-oriented index.
  std::string head;
  // In a transaction, the uncommitted runs of each secondary index. An index that lacks a live record has null.
  std::vector<std::shared_ptr<const Runs>> uncommitted_entries = {};

  // Throws CORRUPT when no group holds the record.
  [[nodiscard]] GroupPointer group_of(RecordId record) const;
  // The groups that hold any of `records`.
  [[nodiscard]] Groups groups_of(const RecordSet& records) const;
  // Index slices that list every live record. In a transaction they also list the records of its parent.
  [[nodiscard]] KeySlices key_slices() const;

  // Whether the table's secondary index at that position lists every live record. index_slices() requires it.
  [[nodiscard]] bool can_use_index(size_t index) const;
  [[nodiscard]] KeySlices index_slices(size_t index) const;
  // The same view of only these records, which are live.
  [[nodiscard]] View narrowed(RecordSet records) const;

  // As KeySlices::find.
  [[nodiscard]] std::vector<RecordId> find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const;
};

View committed_view(const std::shared_ptr<Store>& store, const Version& version,
                    const std::shared_ptr<const Table>& table);

// Null unless all `views` are heads of one table, and the layout keeps such an index.
std::shared_ptr<const Membership> tuple_oriented_membership(std::span<const View> views);

}  // namespace coppice
