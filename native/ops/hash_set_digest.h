#pragma once

#include <array>
#include <mutex>

#include "io/spill_file.h"

namespace coppice {

using Sha256 = std::array<uint8_t, 32>;

Sha256 sha256(Bytes bytes);

// One hash for a set of hashes, whatever their order. They are split by first byte; each part that is not empty is
// sorted and hashed; and those hashes are hashed in turn. What does not fit in memory waits in a scratch file.
class HashSetDigest {
 public:
  // `count` is how many will be added.
  HashSetDigest(Directory& directory, size_t count, size_t memory_bytes);

  // Safe from several threads.
  void add(std::span<const Sha256> hashes);
  [[nodiscard]] Sha256 finish();

 private:
  struct Part {
    size_t held = 0;
    std::vector<SpillFile::Extent> spilled;
  };

  void spill();
  [[nodiscard]] Sha256 hash_part(size_t first_byte) const;
  [[nodiscard]] Bytes held(size_t first_byte) const;

  SpillFile file_;
  size_t count_;
  // Each part has room for this many in `room_`. When one is full, all are spilled.
  size_t part_capacity_;
  Buffer room_;
  std::mutex mutex_;
  std::array<Part, 256> parts_;
};

}  // namespace coppice
