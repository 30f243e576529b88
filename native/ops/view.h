#pragma once

#include "ops/table.h"
#include "store/store.h"

namespace coppice {

// The records that a transaction has written to one table, and their keys. The store learns of them at commit.
struct Uncommitted {
  GroupDirectory groups;
  RunStack keys;
};

// One table at one version, or at one moment of a transaction. What it reads never changes.
struct View {
  std::shared_ptr<Store> store;
  std::shared_ptr<const Table> table;
  RecordSet live;
  std::shared_ptr<const Uncommitted> uncommitted;
  // The branch whose head this is, when scans are to go by the tuple-oriented index.
  std::string head;

  // Throws CORRUPT when no group holds the record.
  [[nodiscard]] GroupPointer group_of(RecordId record) const;
  // The groups that hold any of `records`.
  [[nodiscard]] Groups groups_of(const RecordSet& records) const;
  // The key index: every record that the table has had in any version.
  [[nodiscard]] std::shared_ptr<const Runs> key_runs() const;

  // For each key, its record in `records`, or kNoRecord. `sorted` lists the keys to find, in key order.
  [[nodiscard]] std::vector<RecordId> find(const RecordSet& records, const Keys& keys, RowIndexes sorted) const;
};

// A pinned row group, read with a table's schema.
class GroupReader {
 public:
  GroupReader(const View& view, const Group& group, Access access) : GroupReader(view, group, group.data, access) {}
  // Offers only header(), and does not read the group's page.
  static GroupReader summary(const View& view, const Group& group) {
    return {view, group, group.summary_block(), Access::kLookup};
  }
  // Offers only the key columns and fingerprints().
  static GroupReader keys(const View& view, const Group& group, Access access) {
    return {view, group, group.key_block(), group.outline ? Access::kLookup : access};
  }

  [[nodiscard]] ChunkHeader header(uint32_t column) const {
    return bytes_.header(table_->tags[column].id, table_->types[column], column);
  }
  [[nodiscard]] Chunk chunk(uint32_t column) const { return bytes_.chunk(header(column)); }
  [[nodiscard]] std::optional<Chunk> fingerprints() const;
  // For when every column of a few rows is about to be read.
  void prefetch_row(size_t row) const { bytes_.prefetch_row(row); }
  // Appends to `out`, which has one column for each of `columns`.
  void decode(Positions columns, const Selection& rows, Batch& out) const;

 private:
  GroupReader(const View& view, const Group& group, const Block& block, Access access);

  const Table* table_;
  Pin pin_;
  RowGroupView bytes_;
};

Batch read_key_columns(const View& view, const Group& group, const Selection& rows);

// Null unless all `views` are heads of one table, and the layout keeps such an index.
std::shared_ptr<const Membership> tuple_oriented_membership(std::span<const View> views);

}  // namespace coppice
