#pragma once

#include "index/run.h"
#include "index/stack.h"

namespace coppice {

// Runs without stamps, joined into growing tiers.
class RunStack : public Stack<Run> {
 public:
  // Joins the newest runs in memory, if they are due. It counts as replacing them.
  void tidy(BufferPool& pool);
};

// The same entries in new pages.
RunPointer copy_to_packs(BufferPool& pool, const RunPointer& run);

// The same entries with none left in memory, and with the tiers that were due joined.
Runs write_to_packs(BufferPool& pool, const Runs& runs);

}  // namespace coppice
