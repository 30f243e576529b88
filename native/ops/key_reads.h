// Reads through the key index. Keys and rows are in the form of column/row_codec.h.
#pragma once

#include "column/arrow_output.h"
#include "expr/filter.h"
#include "ops/view.h"

namespace coppice {

// `key` has the key's columns, none NULL, here and below.
Keys decode_key(const Table& table, Bytes key);
std::optional<Buffer> read_row(const View& view, Bytes key);

struct KeyRange {
  // Each of `bounds` is a Bound, a 32-bit count of leading key columns, and their fields.
  enum class Bound : uint8_t { kGreater, kGreaterOrEqual, kLess, kLessOrEqual };
  KeyRange(const Table& table, Bytes bounds);

  [[nodiscard]] bool ends_after(Key key) const { return !to || key < to->view(); }

  // From, and up to but not including. Without `from` the range is empty.
  std::optional<OwnedKey> from;
  std::optional<OwnedKey> to;
};

// The rows of a range of keys, in key order. For one thread at a time.
class RangeScan {
 public:
  // `limit` only saves work: more rows may come.
  RangeScan(View view, std::vector<uint32_t> columns, Filter filter, Bytes bounds, size_t limit);

  // A batch, which may be empty, or nothing at the end.
  std::optional<ArrowOutput> next();

 private:
  View view_;
  std::vector<uint32_t> columns_;
  Filter filter_;
  size_t batch_rows_;
  // What is left to read.
  KeyRange range_;
};

}  // namespace coppice
