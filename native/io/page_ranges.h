#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <map>

namespace coppice {

// A set of byte ranges of one pack. Ranges that touch or overlap are joined.
class PageRanges {
 public:
  void add(uint64_t start, uint64_t end) {
    auto next = ends_.upper_bound(start);
    const bool joins_previous = next != ends_.begin() && std::prev(next)->second >= start;
    uint64_t& own_end = (joins_previous ? std::prev(next) : ends_.emplace_hint(next, start, end))->second;
    own_end = std::max(own_end, end);
    for (; next != ends_.end() && next->first <= own_end; next = ends_.erase(next)) {
      own_end = std::max(own_end, next->second);
    }
  }
  void remove_last() { ends_.erase(std::prev(ends_.end())); }

  // Each range's start and end, ascending.
  [[nodiscard]] const std::map<uint64_t, uint64_t>& all() const { return ends_; }
  // Of the last range, or 0.
  [[nodiscard]] uint64_t end() const { return ends_.empty() ? 0 : ends_.rbegin()->second; }

 private:
  std::map<uint64_t, uint64_t> ends_;
};

// By pack.
using PackRanges = std::map<uint32_t, PageRanges>;

}  // namespace coppice
