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

// Tracks which keys of a view have been seen, to find the rows whose keys never were. Safe to use from several threads.
class KeyTracker {
 public:
  explicit KeyTracker(View view) : view_(std::move(view)) {}

  // Marks the keys as seen. Returns a byte for each key, which is 1 if the view has the key.
  [[nodiscard]] Buffer mark_seen(Bytes keys);
  // The view without the rows whose keys have been seen.
  [[nodiscard]] View unseen();

 private:
  const View view_;
  std::mutex mutex_;
  RecordSet seen_;
};

}  // namespace coppice
