#include "index/run_cursor.h"

#include "base/quick.h"

namespace coppice {
namespace {

constexpr size_t kUnitsPerEntry = 16;

}  // namespace

RunCursor::RunCursor(BufferPool& pool, std::span<const RunSlice> slices, Key from, Access access)
    : pool_(pool), access_(access) {
  for (size_t source = 0; source < slices.size(); source++) {
    const Run& run = *slices[source].run;
    const size_t leaf = run.leaf_reaching(from);
    if (leaf == run.leaves().size()) continue;
    auto position =
        std::make_unique<Position>(Position{slices[source], source, leaf, LeafView(pool, run.leaves()[leaf], access)});
    position->entry = position->view.lower_bound(from);
    if (settle(*position)) heap_.push_back(std::move(position));
  }
  std::make_heap(heap_.begin(), heap_.end(), comes_later);
}

bool RunCursor::comes_later(const Pointer& a, const Pointer& b) {
  const auto order = a->key <=> b->key;
  return std::is_eq(order) ? a->number < b->number : std::is_gt(order);
}

bool RunCursor::turn_to(Position& position, size_t leaf) {
  const std::vector<Leaf>& leaves = position.slice.run->leaves();
  if (leaf == leaves.size()) return false;
  // The key is the leaf's last, and must outlive its page.
  position.key = leaves[position.leaf].last.view();
  position.view = LeafView(pool_, leaves[leaf], access_);
  position.leaf = leaf;
  position.entry = 0;
  return true;
}

bool RunCursor::skip(Position& position, Stamp least) {
  QuickAttempt::spend(kUnitsPerEntry);
  position.entry = position.view.skip(position.entry, position.key, least);
  if (position.entry < position.view.size()) return true;
  // A malformed list of leaves must not lead back.
  const size_t leaf = std::max(position.leaf + 1, position.slice.run->leaf_reaching(position.key, least));
  if (!turn_to(position, leaf)) return false;
  position.entry = position.view.skip(0, position.key, least);
  return true;
}

bool RunCursor::settle(Position& position) {
  while (true) {
    if (position.entry == position.view.size() && !turn_to(position, position.leaf + 1)) return false;
    const Key previous = std::exchange(position.key, position.view.key(position.entry));
    if (position.slice.is_whole()) break;
    if (position.key != previous) position.oldest.reset();
    const Stamp stamp = position.view.stamp(position.entry);
    const bool is_too_old = position.oldest && stamp != position.oldest;
    if (!is_too_old && stamp <= position.slice.last) {
      if (stamp <= position.slice.first) position.oldest = stamp;
      break;
    }
    if (!skip(position, is_too_old ? 0 : position.slice.last + 1)) return false;
  }
  position.number = position.view.number(position.entry);
  return true;
}

void RunCursor::next() {
  QuickAttempt::spend(kUnitsPerEntry);
  heap_.front()->entry++;
  if (!settle(*heap_.front())) {
    heap_.front() = std::move(heap_.back());
    heap_.pop_back();
  }
  // One run often gives many entries in a row, and then this ends at once.
  for (size_t at = 0, child = 1; child < heap_.size(); at = child, child = 2 * at + 1) {
    if (child + 1 < heap_.size() && comes_later(heap_[child], heap_[child + 1])) child++;
    if (!comes_later(heap_[at], heap_[child])) break;
    std::swap(heap_[at], heap_[child]);
  }
}

}  // namespace coppice
