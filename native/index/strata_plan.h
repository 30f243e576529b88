#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace coppice {

// Counts a level's entries by the places at which they are in force, and then splits the places into dense strata.
class StrataPlan {
 public:
  // A stratum has at most this many entries for each that is in force at any one of its places, unless it has just one
  // place or is small.
  static constexpr uint64_t kMaxSparsity = 6;
  // Small is up to this many entries, or a level's weight over kMostStrata if that is more.
  static constexpr uint64_t kSmallEntries = 512;
  static constexpr uint64_t kMostStrata = 1024;

  explicit StrataPlan(size_t places) : places_(places) {}

  // In force from `first` on and before `end`. If the two are equal, they are only stored at that place.
  void add(uint32_t first, uint32_t end, size_t entries);
  // The first place of each stratum, ascending.
  [[nodiscard]] std::vector<uint32_t> split(uint64_t weight) const;

 private:
  struct Place {
    uint64_t starting = 0;
    uint64_t ending = 0;
    uint64_t idle = 0;
  };

  std::vector<Place> places_;
};

}  // namespace coppice
