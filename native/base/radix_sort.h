#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace coppice {

// Sorts by a 64-bit number, with a pass for each digit in which the items differ. Record ids differ in few. Not stable.
template <class T, class NumberOf>
void radix_sort(std::span<T> items, NumberOf number_of) {
  constexpr size_t kFewItems = 256;
  constexpr unsigned kDigitBits = 11;
  constexpr uint64_t kDigitMask = (uint64_t{1} << kDigitBits) - 1;
  if (std::ranges::is_sorted(items, {}, number_of)) return;
  if (items.size() <= kFewItems) return static_cast<void>(std::ranges::sort(items, {}, number_of));
  uint64_t differing = 0;
  for (const T& item : items) differing |= number_of(item) ^ number_of(items.front());
  std::vector<T> spare(items.size());
  std::span<T> from = items;
  std::span<T> to = spare;
  while (differing != 0) {
    const int shift = std::countr_zero(differing);
    differing &= ~(kDigitMask << shift);
    std::array<size_t, kDigitMask + 1> next{};
    for (const T& item : from) next[(number_of(item) >> shift) & kDigitMask]++;
    size_t total = 0;
    for (size_t& start : next) total += std::exchange(start, total);
    for (const T& item : from) to[next[(number_of(item) >> shift) & kDigitMask]++] = item;
    std::swap(from, to);
  }
  if (from.data() != items.data()) std::ranges::copy(from, items.begin());
}

}  // namespace coppice
