#pragma once

#include <deque>

#include "column/arrow_output.h"
#include "ops/scan.h"

namespace coppice {

// A scan whose result is Arrow batches.
class BatchScan : public Scan {
 public:
  // The next batch that has rows, if it is ready.
  std::optional<ArrowOutput> take();

 protected:
  using Scan::Scan;
  struct Produced {
    std::deque<ArrowOutput> batches;
    // Each function makes one more batch, in a later call of work(). These batches are not in morsel order.
    std::vector<std::function<ArrowOutput()>> later;
  };
  [[nodiscard]] virtual Produced produce(size_t morsel) const = 0;

 private:
  size_t process(size_t morsel) final;
  std::optional<size_t> resume() final;
  bool can_resume() final;

  std::mutex mutex_;
  std::map<size_t, std::deque<ArrowOutput>> ready_;
  size_t next_to_take_ = 0;
  std::deque<std::function<ArrowOutput()>> later_;
  std::deque<ArrowOutput> resumed_;
};

// Chosen columns of the rows that match. A subclass may drop more rows, and add a last column of bytes.
class RowScan : public BatchScan {
 public:
  RowScan(const View& view, Filter filter, std::vector<uint32_t> columns)
      : RowScan(view, std::move(filter), std::move(columns), 0) {}

 protected:
  RowScan(const View& view, Filter filter, std::vector<uint32_t> columns, size_t added_cost_per_row);

  // Clears rows from `mask`. It may also add to `notes` one value for each row that it leaves.
  virtual void refine(const Group& /*group*/, Mask& /*mask*/, Column& /*notes*/) const {}

 private:
  [[nodiscard]] Produced produce(size_t morsel) const final;
  [[nodiscard]] size_t likely_bytes(const Group& group, size_t rows) const;

  std::vector<uint32_t> columns_;
};

}  // namespace coppice
