#pragma once

#include "base/quick.h"
#include "layout/layout.h"

namespace coppice {

// The tables whose records, or whose last changes, differ between two versions.
inline std::vector<TableId> tables_that_differ(const Version& a, const Version& b) {
  constexpr size_t kUnitsPerTable = 64;
  std::vector<TableId> tables;
  for (const auto& [table, records] : a.tables) {
    QuickAttempt::spend(kUnitsPerTable);
    if (a.last_change(table) != b.last_change(table) || !(records ^ records_of(b.tables, table)).empty()) {
      tables.push_back(table);
    }
  }
  for (const auto& [table, records] : b.tables) {
    if (!a.tables.contains(table)) tables.push_back(table);
  }
  return tables;
}

}  // namespace coppice
