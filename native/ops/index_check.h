#pragma once

#include "ops/view.h"

namespace coppice {

// Looks records of a view up by their keys, and in each secondary index. That also shows that row groups hold them, and
// that no key is live twice. Given all live records, it also checks that no secondary index has one under a second key.
// For one thread at a time.
class IndexCheck {
 public:
  IndexCheck(View view, RecordSet records)
      : view_(std::move(view)), records_(std::move(records)), groups_(view_.groups_of(records_)) {}

  // Returns the number of records once it is done. Throws CORRUPT.
  std::optional<uint64_t> check_more();

 private:
  View view_;
  RecordSet records_;
  Groups groups_;
  size_t next_group_ = 0;
  uint64_t checked_ = 0;
};

}  // namespace coppice
