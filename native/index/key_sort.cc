// Keys::sorted_rows.
#include "base/radix_sort.h"
#include "column/selection.h"
#include "index/keys.h"

namespace coppice {
namespace {

struct SortItem {
  // Eight bytes of the key, as a number.
  int64_t word;
  uint32_t row;
};

// Keys mostly arrive as a few ascending stretches, which only need merging. With more, it changes nothing.
template <class Precedes>
bool merge_stretches(std::span<SortItem> items, Precedes precedes) {
  constexpr size_t kMaxStretches = 16;
  std::vector<size_t> starts = {0};
  for (size_t i = 1; i < items.size(); i++) {
    if (!precedes(items[i], items[i - 1])) continue;
    if (starts.size() == kMaxStretches) return false;
    starts.push_back(i);
  }
  const auto start = [&](size_t i) { return items.data() + (i < starts.size() ? starts[i] : items.size()); };
  for (size_t step = 1; step < starts.size(); step *= 2) {
    for (size_t i = 0; i + step < starts.size(); i += 2 * step) {
      std::inplace_merge(start(i), start(i + step), start(i + 2 * step), precedes);
    }
  }
  return true;
}

// Sorts by the heads, then each tie by the next eight bytes, and so on. Only a tie of a few, or one in which a key has
// ended, is left to `precedes`.
template <class Precedes>
void sort_by_words(const Keys& keys, std::span<SortItem> items, Precedes precedes) {
  constexpr size_t kFewTied = 8;
  std::vector<std::pair<std::span<SortItem>, size_t>> waiting = {{items, 0}};
  while (!waiting.empty()) {
    const auto [part, used_bytes] = waiting.back();
    waiting.pop_back();
    radix_sort(part, [](const SortItem& item) { return static_cast<uint64_t>(item.word) ^ (uint64_t{1} << 63); });
    for (size_t first = 0, end = 1; first < part.size(); first = end++) {
      while (end < part.size() && part[end].word == part[first].word) end++;
      const std::span tie = part.subspan(first, end - first);
      const auto has_ended = [&, used = used_bytes](const SortItem& item) {
        return keys[item.row].tail.size() <= used;
      };
      if (tie.size() <= kFewTied || std::ranges::any_of(tie, has_ended)) {
        std::ranges::sort(tie, precedes);
        continue;
      }
      for (SortItem& item : tie) item.word = rank_of(keys[item.row].tail.substr(used_bytes));
      waiting.emplace_back(tie, used_bytes + sizeof(int64_t));
    }
  }
}

}  // namespace

std::vector<uint32_t> Keys::sorted_rows() const {
  const auto heads = heads_.values<int64_t>();
  if (std::adjacent_find(heads.begin(), heads.end(), std::greater_equal<>()) == heads.end()) return all_rows(size());
  // The words of two items are from the same place in their keys, and all before that is equal.
  const auto precedes = [this](const SortItem& a, const SortItem& b) {
    if (a.word != b.word) return a.word < b.word;
    const int order = tails_.string(a.row).compare(tails_.string(b.row));
    return order != 0 ? order < 0 : a.row < b.row;
  };
  std::vector<SortItem> items(size());
  for (uint32_t row = 0; row < items.size(); row++) items[row] = {heads[row], row};
  if (!merge_stretches(items, precedes)) sort_by_words(*this, items, precedes);
  std::vector<uint32_t> rows(items.size());
  for (size_t i = 0; i < items.size(); i++) rows[i] = items[i].row;
  return rows;
}

}  // namespace coppice
