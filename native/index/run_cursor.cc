#include "index/run_cursor.h"

#include "base/quick.h"

namespace coppice {

RunCursor::RunCursor(BufferPool& pool, std::span<const RunPointer> runs, Key from, Access access)
    : pool_(pool), access_(access) {
  for (const RunPointer& run : runs) {
    const size_t leaf = run->leaf_reaching(from);
    if (leaf == run->leaves().size()) continue;
    auto position = std::make_unique<Position>(Position{run.get(), leaf, LeafView(pool, run->leaves()[leaf], access)});
    position->entry = position->view.lower_bound(from);
    if (settle(*position)) heap_.push_back(std::move(position));
  }
  std::make_heap(heap_.begin(), heap_.end(), comes_later);
}

bool RunCursor::comes_later(const Pointer& a, const Pointer& b) {
  const auto order = a->key <=> b->key;
  return std::is_eq(order) ? a->number < b->number : std::is_gt(order);
}

bool RunCursor::settle(Position& position) {
  if (position.entry == position.view.size()) {
    if (++position.leaf == position.run->leaves().size()) return false;
    position.view = LeafView(pool_, position.run->leaves()[position.leaf], access_);
    position.entry = 0;
  }
  position.key = position.view.key(position.entry);
  position.number = position.view.number(position.entry);
  return true;
}

void RunCursor::next() {
  constexpr size_t kUnitsPerEntry = 16;
  QuickAttempt::spend(kUnitsPerEntry);
  std::pop_heap(heap_.begin(), heap_.end(), comes_later);
  heap_.back()->entry++;
  if (settle(*heap_.back())) {
    std::push_heap(heap_.begin(), heap_.end(), comes_later);
  } else {
    heap_.pop_back();
  }
}

}  // namespace coppice
