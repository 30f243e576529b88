#pragma once

#include "index/level.h"
#include "index/stack.h"

namespace coppice {

// The key index of one table. Each level outweighs all the newer ones together, once those that are due have been
// joined.
class LevelStack : public Stack<Level> {
 public:
  // Joins the newest levels in memory, if they are due. It counts as replacing them.
  void tidy(BufferPool& pool);
};

// The same entries in new pages.
LevelPointer copy_to_packs(BufferPool& pool, const LevelPointer& level);

// The same entries with none left in memory, and with the levels that were due joined.
Levels write_to_packs(BufferPool& pool, const Levels& levels);

}  // namespace coppice
