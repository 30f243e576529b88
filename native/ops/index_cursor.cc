#include "ops/index_cursor.h"

#include "base/quick.h"

namespace coppice {
namespace {

constexpr size_t kUnitsPerIndexEntry = 8;

}  // namespace

IndexCursor::IndexCursor(BufferPool& pool, std::span<const RunSlice> slices, const RecordSet& live, Key from,
                         std::optional<OwnedKey> to, RecordId below)
    : pool_(pool), live_(live), from_(from), to_(std::move(to)), below_(below) {
  for (const RunSlice& slice : slices) {
    const size_t leaf = slice.run->leaf_reaching(from);
    if (leaf == slice.run->leaves().size() || (to_ && slice.run->leaves()[leaf].first.view() >= to_->view())) continue;
    auto position = std::make_unique<Position>(
        Position{slice.run, leaf, LeafView(pool, slice.run->leaves()[leaf], Access::kLookup), 0});
    position->entry = position->view.lower_bound(from);
    if (settle(*position)) heap_.push_back(std::move(position));
  }
  std::ranges::make_heap(heap_, comes_later);
}

bool IndexCursor::comes_later(const Pointer& a, const Pointer& b) {
  return a->key != b->key ? a->key > b->key : a->record < b->record;
}

bool IndexCursor::settle(Position& position) const {
  for (;; position.entry++) {
    while (position.entry >= position.view.size()) {
      if (++position.leaf == position.run->leaves().size()) return false;
      position.view = LeafView(pool_, position.run->leaves()[position.leaf], Access::kLookup);
      position.entry = 0;
    }
    QuickAttempt::spend(kUnitsPerIndexEntry);
    const LeafView& view = position.view;
    position.key = view.key(position.entry);
    if (to_ && position.key >= to_->view()) return false;
    position.record = view.number(position.entry);
    const RecordId end = position.key == from_.view() ? std::min(position.record + 1, below_) : position.record + 1;
    if (position.record < end && live_.contains(position.record)) return true;
    // A row that is often rewritten leaves many dead entries of one key. They are passed in growing leaps, for as long
    // as no live record lies among their ids.
    for (size_t step = 1; position.entry + step < view.size() && view.has_key(position.entry + step, position.key);
         step *= 2) {
      if (live_.next(view.number(position.entry + step)).value_or(end) < end) break;
      position.entry += step;
    }
  }
}

void IndexCursor::next() {
  // Several commits may have indexed one record.
  for (const RecordId passed = record(); !done() && record() == passed;) {
    std::ranges::pop_heap(heap_, comes_later);
    heap_.back()->entry++;
    if (settle(*heap_.back())) {
      std::ranges::push_heap(heap_, comes_later);
    } else {
      heap_.pop_back();
    }
  }
}

void find_in_index(const View& view, size_t index, const Keys& keys, RowIndexes sorted,
                   const std::function<bool(uint32_t row, RecordId record)>& visit) {
  // After this many dead entries of a key, a cursor takes over, since it can leap.
  constexpr size_t kFewDead = 8;
  BufferPool& pool = view.store->pool();
  const KeySlices runs = view.index_slices(index);
  std::vector<uint32_t> open(sorted.begin(), sorted.end());
  std::vector<uint8_t> is_done(keys.size());
  std::vector<uint32_t> crowded;
  for (size_t i = 0; i < runs.slices.size() && !open.empty(); i++) {
    uint32_t last_row = kNoRow;
    size_t dead = 0;
    const auto take_live = [&](uint32_t row, const LeafView& leaf, size_t entry) {
      if (std::exchange(last_row, row) != row) dead = 0;
      if (view.live.contains(leaf.number(entry))) {
        is_done[row] = visit(row, leaf.number(entry)) ? 0 : 1;
        return is_done[row] == 0;
      }
      if (++dead == kFewDead) crowded.push_back(row);
      return dead < kFewDead;
    };
    runs.slices[i].find(pool, keys, open, std::cref(take_live));
    for (const uint32_t row : std::exchange(crowded, {})) {
      OwnedKey end(keys[row]);
      end.tail += '\0';
      IndexCursor cursor(pool, {&runs.slices[i], 1}, view.live, keys[row], std::move(end));
      for (; !cursor.done() && is_done[row] == 0; cursor.next()) is_done[row] = visit(row, cursor.record()) ? 0 : 1;
    }
    std::erase_if(open, [&](uint32_t row) { return is_done[row] != 0; });
  }
}

}  // namespace coppice
