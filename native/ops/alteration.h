#pragma once

#include "ops/draft.h"

namespace coppice {

// Makes a table's rows fit a schema with other types or stricter columns. Only the row groups that cannot be read
// under it are rewritten. The draft shows nothing of it until the end; after an error it is dropped.
class Alteration {
 public:
  // `rows` is the draft's table, projected onto `table`.
  Alteration(std::shared_ptr<Draft> draft, View rows, std::shared_ptr<const Table> table);

  // Returns whether it is done. Throws WRONG_TYPE or NULL_VALUE, naming the key, for a row that does not fit.
  bool apply_more();

 private:
  [[nodiscard]] bool may_break_not_null(const Group& group) const;
  [[nodiscard]] Batch fitted(Batch rows) const;

  std::shared_ptr<Draft> draft_;
  View rows_;
  std::shared_ptr<const Table> table_;
  RecordSet to_rewrite_;
  RecordSet live_;
  Groups groups_;
  size_t next_group_ = 0;
};

}  // namespace coppice
