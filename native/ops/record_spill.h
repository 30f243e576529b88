#pragma once

#include "io/spill_file.h"
#include "ops/view.h"

namespace coppice {

// Serves an operation that fetches records in many batches, each of which is scattered over a table that outgrows the
// pool. Fetched directly, every batch would read the same blocks again. So the first read of a column makes one pass
// over that column's records in storage order, and distributes the values to a scratch file by batch. A pass cannot be
// cancelled, so it covers only a span of batches with a bounded size. Reading a later span frees the earlier ones.
//
// Threads: any thread may call read(). One that needs a pass waits for those under way.
//
// Failure: if a scratch file cannot be created, or the disk lacks room for it, read() declines from then on.
class RecordSpill {
 public:
  using Batches = std::vector<std::vector<RecordId>>;

  // Whether the row groups of these records are too large to stay in the pool.
  static bool outgrow_pool(const View& view, const RecordSet& records);
  // For records that outgrow the pool. Null if few row groups are needed by several batches. A batch may hold
  // kNoRecord. No record may appear twice.
  static std::shared_ptr<RecordSpill> plan(const View& view, Batches batches);

  // The columns of some of a batch's records, which are ascending. It returns nothing if the caller is to read them
  // directly: they are not all in the batch, or are too few to be worth a pass.
  [[nodiscard]] std::optional<Batch> read(size_t batch, std::span<const RecordId> records, Positions columns);

 private:
  // A row group in the scratch file, which holds consecutive records of one batch.
  struct Piece {
    size_t rows = 0;
    SpillFile::Extent extent;
  };
  // What one pass has written.
  struct Pass {
    SpillFile file;
    std::vector<uint32_t> columns;
    // For each batch. Only those of one span have any.
    std::vector<std::vector<Piece>> pieces;
  };
  // The batches [first, end), and about the size of their rows.
  struct Span {
    size_t first = 0;
    size_t end = 0;
    size_t bytes = 0;
  };

  RecordSpill(View view, Batches batches);

  // For each column, the pass that has it. Empty if a pass is lacking and may not be made, or cannot be.
  std::vector<std::shared_ptr<const Pass>> passes_of(size_t batch, Positions columns, bool may_add);
  [[nodiscard]] Span span_from(size_t first) const;
  // Null if the disk does not allow it.
  [[nodiscard]] std::shared_ptr<const Pass> make_pass(std::vector<uint32_t> columns) const;
  // `ends` gives, for each batch, how many of its records have been spilled. It takes those before `end`.
  void spill_records_before(RecordId end, std::vector<size_t>& ends, Pass& pass) const;
  // `rows` are places in the batch. `targets` has, for each of the pass's columns, the one to append to, or null.
  static void gather(const Pass& pass, size_t batch, RowIndexes rows, std::span<Column* const> targets);

  const View view_;
  // Each is ascending.
  const Batches batches_;
  std::mutex mutex_;
  Span span_;
  // Those of span_, by column.
  std::vector<std::shared_ptr<const Pass>> passes_;
  bool has_given_up_ = false;
};

}  // namespace coppice
