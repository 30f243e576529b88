#pragma once

#include "base/quick.h"
#include "layout/layout.h"

namespace coppice {

// The tables whose records, or whose last changes, differ between two versions.
inline std::vector<TableId> tables_that_differ(const Version& a, const Version& b) {
  constexpr size_t kUnitsPerTable = 64;
  std::vector<TableId> tables;
  for_each_unshared_table(a, b, [&](TableId table, const TableVersion& in_a, const TableVersion& in_b) {
    QuickAttempt::spend(kUnitsPerTable);
    if (in_a.changed_at != in_b.changed_at || !(in_a.records ^ in_b.records).empty()) tables.push_back(table);
  });
  return tables;
}

}  // namespace coppice
