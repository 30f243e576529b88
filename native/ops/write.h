#pragma once

#include "column/arrow_input.h"
#include "ops/change_counts.h"
#include "ops/deferred_rows.h"
#include "ops/draft.h"
#include "ops/row_ids.h"

namespace coppice {

// One atomic write to a table, fed in batches. The draft shows none of it until finish().
//
// Ownership: the caller owns the Write, which keeps its Draft alive. A draft may have only one Write at a time.
//
// Threads: one thread at a time.
//
// Failure: after any error but NotQuick or read_arrow()'s request for fewer rows, the Write must be destroyed without
// finish(). The draft's rows are then as they were before it.
class Write {
 public:
  // kUpdate changes only the given fields of rows that exist. kPatch does the same, and inserts the other rows with
  // their defaults. The order is that of WRITE_MODES in src/engine/addon.ts.
  enum class Mode : uint8_t { kInsert, kUpsert, kReplace, kUpdate, kDelete, kPatch };

  Write(std::shared_ptr<Draft> draft, std::shared_ptr<const Table> table, Mode mode);
  // Deletes by key, and puts in each row's place the record that `source`, a committed version of the table, has for
  // the key. That record may hold the same row, so the commit's digest must go by values.
  Write(std::shared_ptr<Draft> draft, std::shared_ptr<const Table> table, View source);

  // Takes rows encoded as in column/row_codec.h. May be called inside a QuickAttempt.
  void add_rows(Bytes rows);
  // An array of `rows` values for each column, or nothing for one that is left out.
  void add_arrow(std::vector<std::optional<ArrowArray>> arrays, size_t rows);
  // May be called inside a QuickAttempt.
  ChangeCounts finish();

 private:
  // What a batch will do. Nothing changes until all of it is known.
  struct Plan {
    ChangeCounts counts;
    std::vector<RecordId> removed;
    std::vector<RecordId> revived;
    std::vector<RecordId> unchanged;
    std::vector<uint32_t> new_rows;
  };

  void pad(Batch& rows, uint32_t column, size_t count) const;
  // Columns shorter than `count` end in defaults. In an update, an empty column and an `omitted` field keep their
  // values. In a patch, `omitted` is always given.
  void add(Batch rows, size_t count, std::optional<FieldFlags> omitted);
  // For a table without a key. A row to delete that equals no stored row is left out.
  void fill_in_row_ids(Batch& rows, size_t count);
  // Whether to gather these rows with those of later batches before the stored ones are fetched.
  [[nodiscard]] bool should_defer(Records current);
  void store_deferred();
  // `keys` are those of the rows, if they are at hand.
  void store(CheckedRows rows, const SortedKeys* keys);
  // For a patch: the omitted fields of the rows that exist. Those of a new row take their defaults instead.
  [[nodiscard]] FieldFlags kept_fields(FieldFlags omitted, Records current) const;
  void check_nulls(const Batch& rows, const std::optional<FieldFlags>& omitted) const;
  void check_keys(const Batch& rows, const SortedKeys& keys, Records current) const;
  [[nodiscard]] std::vector<RecordId> find_originals(const SortedKeys& keys, Records current) const;
  [[nodiscard]] std::shared_ptr<RecordSpill> plan_spill(Records current, std::span<const size_t> starts) const;
  // `stored` reads the `current` records.
  void add_slice(Batch rows, const std::optional<FieldFlags>& omitted, size_t first, Records current, Records originals,
                 const SortedKeys* keys, RecordReader stored);
  [[nodiscard]] Plan plan(const Batch& rows, Records current, Bytes differs_from_current, Records originals);
  void apply(Plan plan, Batch rows, const SortedKeys* keys);

  std::shared_ptr<Draft> draft_;
  Mode mode_;
  // Its live records are those of the draft with this write so far.
  View view_;
  RecordSet parent_;
  DeferredRows deferred_;
  RowIds row_ids_;
  // Unset until a batch needs to know.
  std::optional<bool> outgrows_pool_;
  std::optional<View> source_;
  // The live records whose keys this write has named.
  RecordSet named_;
  RecordSet deleted_;
  uint64_t rows_before_ = 0;
  ChangeCounts counts_;
};

}  // namespace coppice
