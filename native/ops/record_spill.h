#pragma once

#include "io/spill_file.h"
#include "ops/view.h"

namespace coppice {

// Serves an operation that fetches records in many batches, each of which is scattered over a table that outgrows the
// pool. Fetched directly, every batch would read the same blocks again. So the first read of a column makes one pass
// over that column's records in storage order, and distributes the values to a scratch file by batch.
//
// Threads: any thread may call read(). One that needs a pass waits for those under way.
//
// Failure: if the disk has no room for the scratch file, read() declines from then on.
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
    std::vector<uint32_t> columns;
    // For each batch.
    std::vector<std::vector<Piece>> pieces;
  };

  RecordSpill(View view, Batches batches);

  // For each column, the pass that has it. Empty if a pass is lacking and may not be made, or fails for want of space.
  std::vector<std::shared_ptr<const Pass>> passes_of(Positions columns, bool may_add);
  std::shared_ptr<const Pass> make_pass(std::vector<uint32_t> columns);
  // `ends` gives, for each batch, how many of its records have been spilled. It takes those before `end`.
  void spill_records_before(RecordId end, std::vector<size_t>& ends, Pass& pass);
  // `rows` are places in the batch. `targets` has, for each of the pass's columns, the one to append to, or null.
  void gather(const Pass& pass, size_t batch, RowIndexes rows, std::span<Column* const> targets) const;

  const View view_;
  // Each is ascending.
  const Batches batches_;
  SpillFile file_;
  std::mutex mutex_;
  // By column.
  std::vector<std::shared_ptr<const Pass>> passes_;
  bool is_disk_full_ = false;
};

}  // namespace coppice
