#pragma once

#include "ops/field_flags.h"
#include "ops/record_reader.h"

namespace coppice {

// Rows that a write has checked, with the records that they replace.
struct CheckedRows {
  // A column is empty if no row gives it.
  Batch values;
  // The fields that keep their stored values.
  std::optional<FieldFlags> omitted;
  // For each row, its key's live record, or kNoRecord.
  std::vector<RecordId> current;
  // For each row, the parent's record if the transaction has replaced it already, or kNoRecord.
  std::vector<RecordId> originals;
};

// Gathers the rows of many batches of a write, so that one pass over the table fetches the records that they replace.
class DeferredRows {
 public:
  explicit DeferredRows(const Table& table) : table_(&table) {}

  [[nodiscard]] bool empty() const { return current_.empty(); }
  // Whether the rows take as much memory as a write may spend on them.
  [[nodiscard]] bool is_full() const;
  [[nodiscard]] bool replaces(RecordId record) const { return replaced_.contains(record); }

  // Adds the rows that replace a record, and returns the others.
  CheckedRows add(const CheckedRows& rows);
  CheckedRows take_all();

 private:
  const Table* table_;
  Batch values_;
  // For each column, a flag for each row up to the last that gives it.
  std::vector<std::vector<uint8_t>> omitted_;
  std::vector<RecordId> current_;
  std::vector<RecordId> originals_;
  RecordSet replaced_;
};

}  // namespace coppice
