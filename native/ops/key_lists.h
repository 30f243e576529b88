// Reads of many keys at once. Keys and rows lie one after another, in the form of column/row_codec.h, and bounds are
// those of KeyRange.
#pragma once

#include "ops/view.h"

namespace coppice {

// The first `limit` keys of a range that any of `views` holds, in key order. Each is followed by a bit for each view,
// lowest first, in whole bytes. Only the key index is read. The tables' keys have the same types.
Buffer list_keys(std::span<const View> views, Bytes bounds, size_t limit);

// As list_keys, with the row of each record in place of its key, so a key comes once or more for each row that it has.
// It ends after a key once it has `limit` rows or some megabytes. A first byte is 1 if it did so, and more may follow.
Buffer list_rows(std::span<const View> views, Bytes bounds, size_t limit);

// How many keys a range has, up to `limit`.
size_t count_keys(const View& view, Bytes bounds, size_t limit);

// The rows of those keys that exist, in the order of the keys.
Buffer read_rows(const View& view, Bytes keys);

// Strikes keys from a view, to find which it has and which are never named. Safe to use from several threads.
class Checklist {
 public:
  explicit Checklist(View view) : view_(std::move(view)) {}

  // A byte for each key: 1 if the view has it.
  [[nodiscard]] Buffer strike(Bytes keys);
  // The view without the rows that have been struck.
  [[nodiscard]] View rest();

 private:
  const View view_;
  std::mutex mutex_;
  RecordSet struck_;
};

}  // namespace coppice
