#pragma once

#include <condition_variable>
#include <list>
#include <mutex>
#include <unordered_map>

#include "io/packs.h"

namespace coppice {

// Scans pass through the pool without pushing out the pages that lookups keep coming back to.
enum class Access : uint8_t { kScan, kLookup };

// The cache of pages, with a budget in bytes. A pinned page is never evicted. When every page is pinned, the pool
// exceeds its budget instead of waiting.
//
// Ownership: the Store owns the pool. A Pin owns a share of its page, so it stays valid after the pool is cleared.
//
// Threads: any thread may call any method. Threads that need the same page share one read from the disk.
//
// Failure: a page that cannot be read or fails its checksum is not cached, so the next pin() reads it again.
class BufferPool {
 public:
  struct Statistics {
    uint64_t resident_bytes = 0;
    uint64_t bytes_read = 0;
  };

  BufferPool(Packs& packs, size_t budget_bytes) : packs_(packs), budget_bytes_(budget_bytes) {}

  [[nodiscard]] Pin pin(const Block& block, Access access);
  // For pinning many blocks in a row. A block that lies in the same page as the previous one is pinned without a lock.
  struct LastPage {
    PageLocation location;
    std::shared_ptr<const Buffer> bytes;
  };
  [[nodiscard]] Pin pin(const Block& block, Access access, LastPage& last);
  void read_ahead(const Block& block);
  // Writes the blocks that are in memory to pages, several to a page, and points them there. The pages are durable only
  // after Packs::sync(). After a failure each block is still readable, from memory or from its new page.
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
  // These need mutex_. The caller frees the evicted pages after unlocking.
  void admit(uint64_t key, std::shared_ptr<const Buffer> bytes, Evicted& evicted);
  Frames::iterator evict(Frames::iterator frame, Evicted& evicted);
  void protect(Frames::iterator frame);

  Packs& packs_;
  const size_t budget_bytes_;

  mutable std::mutex mutex_;
  std::condition_variable loaded_;
  std::unordered_map<uint64_t, Frames::iterator> frames_;
  std::vector<uint64_t> loading_;
  // Each list starts with the next page to evict. A page is on probation until a lookup finds it in the pool.
  Frames probation_;
  Frames protected_;
  size_t protected_bytes_ = 0;
  Statistics statistics_;
};

}  // namespace coppice
