#pragma once

#include "index/level.h"
#include "index/stack.h"

namespace coppice {

// The key index of one table; see level.h. Levels are joined so that each weighs more than all newer levels together.
//
// Ownership: a Generation owns one LevelStack for each table.
//
// Threads: any thread may read it or add levels. Only one thread at a time may call tidy() or replace().
//
// Failure: a join replaces its levels only when it is complete, so a failed join changes nothing.
class LevelStack : public Stack<Level> {
 public:
  // Joins the newest levels in memory, if a join is due.
  void tidy(BufferPool& pool);
};

// The same entries in new pages.
LevelPointer copy_to_packs(BufferPool& pool, const LevelPointer& level);

// The same entries with none left in memory, and with the levels that were due joined.
Levels write_to_packs(BufferPool& pool, const Levels& levels);

}  // namespace coppice
