#pragma once

#include <condition_variable>
#include <list>
#include <mutex>
#include <unordered_map>

#include "io/packs.h"

namespace coppice {

// Scans pass through the pool without pushing out the pages that lookups keep coming back to.
enum class Access : uint8_t { kScan, kLookup };

// Caches pages within a byte budget. Safe to use from several threads. Pinned pages are never evicted, so the pool
// runs over its budget rather than wait when everything is pinned.
class BufferPool {
 public:
  struct Statistics {
    uint64_t resident_bytes = 0;
    uint64_t bytes_read = 0;
  };

  BufferPool(Packs& packs, size_t budget_bytes) : packs_(packs), budget_bytes_(budget_bytes) {}

  [[nodiscard]] Pin pin(const Block& block, Access access);
  // The same, for many blocks in a row: while they lie in the page that `last` has, the pool is not asked again.
  struct LastPage {
    PageLocation location;
    std::shared_ptr<const Buffer> bytes;
  };
  [[nodiscard]] Pin pin(const Block& block, Access access, LastPage& last);
  void read_ahead(const Block& block);
  // Moves those of `blocks` that are in memory into shared pages, and points them there. See Packs::sync.
  void write(std::span<Block* const> blocks, Packing packing = Packing::kPlain);
  void clear();
  [[nodiscard]] size_t budget_bytes() const { return budget_bytes_; }
  [[nodiscard]] Statistics statistics() const;

 private:
  struct Frame {
    uint64_t key;
    std::shared_ptr<const Buffer> bytes;
    bool is_protected;
  };
  using Frames = std::list<Frame>;
  using Evicted = std::vector<std::shared_ptr<const Buffer>>;

  std::shared_ptr<const Buffer> page(const PageLocation& location, Access access);
  void write_page(std::span<Block* const> blocks, size_t size, Packing packing);
  // These need mutex_. What they evict is to be freed after unlocking.
  void admit(uint64_t key, std::shared_ptr<const Buffer> bytes, Evicted& evicted);
  Frames::iterator evict(Frames::iterator frame, Evicted& evicted);
  void protect(Frames::iterator frame);

  Packs& packs_;
  const size_t budget_bytes_;

  mutable std::mutex mutex_;
  std::condition_variable loaded_;
  std::unordered_map<uint64_t, Frames::iterator> frames_;
  std::vector<uint64_t> loading_;
  // Both have the next victim first. A page is on probation until a lookup finds it there.
  Frames probation_;
  Frames protected_;
  size_t protected_bytes_ = 0;
  Statistics statistics_;
};

}  // namespace coppice
