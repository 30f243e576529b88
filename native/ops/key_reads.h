// Reads through the key index, or a secondary index. Keys and rows are in the form of column/row_codec.h.
#pragma once

#include "column/arrow_output.h"
#include "expr/filter.h"
#include "ops/record_reader.h"

namespace coppice {

// `key` has the key's columns, none NULL, here and below.
Keys decode_key(const Table& table, Bytes key);
std::optional<Buffer> read_row(const View& view, Bytes key);

// The position of a secondary index among its table's, or nothing for the key index.
using IndexChoice = std::optional<size_t>;

// The rows that have `key` in a secondary index, one after the other, or nothing if there are more than `most`. With
// `is_unique`, the search ends at the first.
std::optional<Buffer> read_rows_by_index(const View& view, size_t index, Bytes key, bool is_unique, size_t most);
// The live records in any of the `ranges` of a secondary index, each given as sized bounds. Nothing if there are more
// than `most`, or if the index is not up to date.
std::optional<RecordSet> records_in_ranges(const View& view, size_t index, Bytes ranges, size_t most);

struct KeyRange {
  // Each of `bounds` is a Bound, a 32-bit count of leading key columns, and their fields.
  enum class Bound : uint8_t { kGreater, kGreaterOrEqual, kLess, kLessOrEqual };
  KeyRange(const Table& table, Bytes bounds, IndexChoice index = std::nullopt);

  [[nodiscard]] bool ends_after(Key key) const { return !to || key < to->view(); }

  // From, and up to but not including. Without `from` the range is empty.
  std::optional<OwnedKey> from;
  std::optional<OwnedKey> to;
};

// The rows of a range of keys, in key order. For one thread at a time.
class RangeScan {
 public:
  // `limit` only saves work: more rows may come.
  RangeScan(View view, std::vector<uint32_t> columns, Filter filter, IndexChoice index, Bytes bounds, size_t limit);

  // A batch, which may be empty, or nothing at the end.
  std::optional<ArrowOutput> next();

 private:
  // The next records, and where the batch after them starts.
  struct Stretch {
    std::vector<RecordId> records;
    std::optional<OwnedKey> resume_at;
  };
  Stretch next_by_key(RecordReader& reader) const;
  Stretch next_by_index(RecordReader& reader) const;

  View view_;
  IndexChoice index_;
  std::vector<uint32_t> columns_;
  Filter filter_;
  size_t batch_rows_;
  // What is left to read.
  KeyRange range_;
  // Of the records with the range's first key in a secondary index, only those below this one are left.
  RecordId below_ = UINT64_MAX;
};

}  // namespace coppice
