#pragma once

#include "column/constant.h"
#include "store/change.h"

namespace coppice {

// Positions of a table's columns.
using Positions = std::span<const uint32_t>;

// A secondary index lists (key, record) for every record of each version whose table has it, and for any others.
struct IndexDefinition {
  // Tables share an id if they read the same key from each record.
  MapId id;
  std::vector<uint32_t> columns;
};

// A table's schema at one commit. The vectors by position have one entry a column.
struct Table {
  TableId id = 0;
  // The ids under which row groups may hold each column. Rows are written under the first.
  std::vector<std::vector<uint64_t>> column_ids;
  std::vector<Type> types;
  std::vector<uint8_t> nullable;
  // For a write that leaves the column out, and for rows that are older than it.
  std::vector<std::shared_ptr<const Constant>> defaults;
  std::vector<uint32_t> key_columns;
  // Whether the key is one int64 column that writes fill in. See row_ids.h.
  bool has_row_ids = false;
  std::vector<IndexDefinition> indexes;
  // For messages, and for the `fields` of diffs and conflicts.
  std::string name;
  std::vector<std::string> column_names;

  // Set by derive().
  std::vector<ColumnTag> tags;
  std::vector<uint32_t> value_columns;
  std::vector<uint32_t> all_columns;
  uint64_t fingerprint_id = 0;
  // Decoded: a row with no strings, and the strings of the defaults.
  size_t least_row_bytes = 0;
  size_t default_bytes = 0;

  // Reads what src/schema/table.ts writes.
  static Table decode(Bytes bytes);
  void derive();

  [[nodiscard]] bool is_key(uint32_t position) const { return tags[position].key_part != 0; }
  [[nodiscard]] Batch empty_batch(Positions columns) const;
  // `rows` has all columns.
  [[nodiscard]] Keys keys_of(const Batch& rows) const;
  [[nodiscard]] std::string describe_column(uint32_t position) const;
  [[nodiscard]] std::string describe_key(const Batch& rows, size_t row) const;
};

}  // namespace coppice
