#pragma once

#include <algorithm>
#include <memory>
#include <mutex>
#include <vector>

namespace coppice {

// The immutable pieces (runs or levels) of one index, roughly oldest first. pieces() returns a snapshot that later
// changes leave alone. Any thread may read or add. Only one thread at a time may call replace().
template <class Piece>
class Stack {
 public:
  using Pieces = std::vector<std::shared_ptr<const Piece>>;

  [[nodiscard]] std::shared_ptr<const Pieces> pieces() const {
    const std::lock_guard lock(mutex_);
    return pieces_;
  }

  void add(const Pieces& added) {
    const std::lock_guard lock(mutex_);
    auto grown = std::make_shared<Pieces>(*pieces_);
    grown->insert(grown->end(), added.begin(), added.end());
    pieces_ = std::move(grown);
  }

  // `replacements` hold the same entries as `old`, which are all here.
  void replace(const Pieces& old, const Pieces& replacements) {
    Pieces gone = old;
    std::sort(gone.begin(), gone.end());
    auto changed = std::make_shared<Pieces>();
    const std::lock_guard lock(mutex_);
    for (const auto& piece : *pieces_) {
      if (!std::binary_search(gone.begin(), gone.end(), piece)) changed->push_back(piece);
      if (!old.empty() && piece == old.back())
        changed->insert(changed->end(), replacements.begin(), replacements.end());
    }
    pieces_ = std::move(changed);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const Pieces> pieces_ = std::make_shared<const Pieces>();
};

template <class Pieces>
uint64_t total_bytes(const Pieces& pieces) {
  uint64_t total = 0;
  for (const auto& piece : pieces) total += piece->size_bytes();
  return total;
}

// The pieces that lie wholly in memory, or with `in_memory` false, the other pieces.
template <class Pieces>
Pieces placed(Pieces pieces, bool in_memory) {
  std::erase_if(pieces, [&](const auto& piece) { return piece->in_memory() != in_memory; });
  return pieces;
}

}  // namespace coppice
