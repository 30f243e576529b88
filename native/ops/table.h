#pragma once

#include "column/row_group.h"
#include "layout/layout.h"

namespace coppice {

// Positions of a table's columns.
using Positions = std::span<const uint32_t>;

// A table's schema at one commit. The vectors by position have one entry a column.
struct Table {
  TableId id = 0;
  std::vector<ColumnTag> tags;
  std::vector<Type> types;
  std::vector<uint8_t> nullable;
  std::vector<uint32_t> key_columns;
  std::vector<uint32_t> value_columns;
  std::vector<uint32_t> all_columns;
  // For messages, and for the `fields` of diffs and conflicts.
  std::string name;
  std::vector<std::string> column_names;
  uint64_t fingerprint_id = 0;
  // Tables with the same columns that were created apart, and whose records are read as this one's.
  std::vector<std::shared_ptr<const Table>> aliases;

  // Reads what src/schema/table.ts writes.
  static Table decode(Bytes bytes);

  // `table`, with `other` among its aliases if it is another table.
  static std::shared_ptr<const Table> also_reading(std::shared_ptr<const Table> table,
                                                   const std::shared_ptr<const Table>& other);

  [[nodiscard]] bool is_key(uint32_t position) const { return tags[position].key_part != 0; }
  [[nodiscard]] Batch empty_batch(Positions columns) const;
  // `rows` has all columns.
  [[nodiscard]] Keys keys_of(const Batch& rows) const;
  [[nodiscard]] std::string describe_column(uint32_t position) const;
  [[nodiscard]] std::string describe_key(const Batch& rows, size_t row) const;
};

}  // namespace coppice
