#pragma once

#include "index/keys.h"
#include "layout/layout.h"

namespace coppice {

// Positions of a table's columns.
using Positions = std::span<const uint32_t>;

// A table's schema at one commit. The vectors by position have one entry a column.
struct Table {
  TableId id = 0;
  std::vector<uint64_t> column_ids;
  std::vector<Type> types;
  std::vector<uint8_t> nullable;
  std::vector<uint32_t> key_columns;
  std::vector<uint32_t> value_columns;
  std::vector<uint32_t> all_columns;
  // For messages, and for the `fields` of diffs and conflicts.
  std::string name;
  std::vector<std::string> column_names;

  // Reads what src/schema/table.ts writes.
  static Table decode(Bytes bytes);

  [[nodiscard]] Batch empty_batch(Positions columns) const;
  // `rows` has all columns.
  [[nodiscard]] Keys keys_of(const Batch& rows) const;
  [[nodiscard]] std::string describe_column(uint32_t position) const;
  [[nodiscard]] std::string describe_key(const Batch& rows, size_t row) const;
};

// The keys of a batch that has only the key columns, in the key's order.
Keys encode_keys(const Batch& key_columns);
std::vector<const Column*> pointers_to(const Batch& columns);

}  // namespace coppice
