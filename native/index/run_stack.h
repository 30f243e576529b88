#pragma once

#include <mutex>

#include "index/run.h"

namespace coppice {

// Roughly oldest first. The order affects only speed.
using Runs = std::vector<RunPointer>;

uint64_t total_bytes(const Runs& runs);

// The runs of one index, joined into growing levels. Reading and adding are safe from any thread; only one thread
// at a time may join or replace.
class RunStack {
 public:
  [[nodiscard]] std::shared_ptr<const Runs> runs() const;

  void add(const Runs& runs);
  // Joins the newest runs in memory, if they are due.
  void tidy(BufferPool& pool);
  // `replacements` hold the same entries as `old`, which are all here.
  void replace(const Runs& old, const Runs& replacements);

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const Runs> runs_ = std::make_shared<const Runs>();
};

// The same entries in new pages.
RunPointer copy_run(BufferPool& pool, const RunPointer& run);

// The same entries with none left in memory, and with the levels that were due joined.
Runs write_to_packs(BufferPool& pool, const Runs& runs);

}  // namespace coppice
