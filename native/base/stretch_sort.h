#pragma once

#include <algorithm>
#include <vector>

namespace coppice {

// Keys mostly arrive as a few ascending stretches, which only need merging. Not stable.
template <class T, class Precedes>
void stretch_sort(std::vector<T>& items, Precedes precedes) {
  constexpr size_t kMaxStretches = 256;
  std::vector<size_t> starts = {0};
  for (size_t i = 1; i < items.size(); i++) {
    if (!precedes(items[i], items[i - 1])) continue;
    if (starts.size() == kMaxStretches) return std::sort(items.begin(), items.end(), precedes);
    starts.push_back(i);
  }
  const auto start = [&](size_t i) { return items.data() + (i < starts.size() ? starts[i] : items.size()); };
  for (size_t step = 1; step < starts.size(); step *= 2) {
    for (size_t i = 0; i + step < starts.size(); i += 2 * step) {
      std::inplace_merge(start(i), start(i + step), start(i + 2 * step), precedes);
    }
  }
}

}  // namespace coppice
