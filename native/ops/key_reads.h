// Reads through the key index. Keys and rows are in the form of column/row_codec.h.
#pragma once

#include "column/arrow_output.h"
#include "expr/filter.h"
#include "ops/view.h"

namespace coppice {

// `key` has the key's columns, none NULL, here and below.
Keys decode_key(const Table& table, Bytes key);
std::optional<Buffer> read_row(const View& view, Bytes key);

// The rows of a range of keys, in key order. For one thread at a time.
class RangeScan {
 public:
  // Each of `bounds` is a Bound, a 32-bit count of leading key columns, and their fields. `limit` only saves work:
  // more rows may come.
  enum class Bound : uint8_t { kGreater, kGreaterOrEqual, kLess, kLessOrEqual };
  RangeScan(View view, std::vector<uint32_t> columns, Filter filter, Bytes bounds, size_t limit);

  // A batch, which may be empty, or nothing at the end.
  std::optional<ArrowOutput> next();

 private:
  View view_;
  std::vector<uint32_t> columns_;
  Filter filter_;
  size_t batch_rows_;
  // From, and up to but not including. Without `from_` the scan is over.
  std::optional<OwnedKey> from_;
  std::optional<OwnedKey> to_;
};

}  // namespace coppice
