#pragma once

#include <condition_variable>
#include <list>
#include <mutex>
#include <random>
#include <unordered_map>

#include "io/partial_page.h"

namespace coppice {

// Scans pass through the pool without pushing out the pages that lookups keep coming back to.
enum class Access : uint8_t { kScan, kLookup };

// The cache of pages, with a budget in bytes. A pinned page is never evicted. When every page is pinned, the pool
// exceeds its budget instead of waiting. A page with sectors may be partly resident, and is charged for that part.
//
// Ownership: the Store owns the pool. A Pin owns a share of its page, so it stays valid after the pool is cleared.
//
// Threads: any thread may call any method. Threads that need the same whole page share one read from the disk.
//
// Failure: what cannot be read or fails its checksum is not cached, so the next pin() reads it again.
class BufferPool {
 public:
  struct Statistics {
    uint64_t resident_bytes = 0;
    // As stored in the packs.
    uint64_t bytes_read = 0;
  };

  BufferPool(Packs& packs, size_t budget_bytes) : packs_(packs), budget_bytes_(budget_bytes) {}

  [[nodiscard]] Pin pin(const Block& block, Access access);
  // For a block that holds one large value. Such blocks get only a part of a large pool: a reader copies each of them
  // whole, so having one in the pool saves little.
  [[nodiscard]] Pin pin_large_value(const Block& block);
  // For a reader that may need only parts of the block.
  [[nodiscard]] LazyPin pin_lazily(const Block& block, Access access);
  // For a reader of one row, which drops the pin at once. While the pages in use outgrow the pool, most such reads add
  // nothing to it: the page faults would cost more than the reads, for sectors that are soon evicted. A sample of them
  // does, so the rows that are read often still become resident.
  [[nodiscard]] LazyPin pin_for_one_row(const Block& block);
  // For pinning many blocks in a row. A block that lies in the same page as the previous one is pinned without a lock,
  // if all of that page is resident.
  struct LastPage {
    PageLocation location;
    LazyPin whole;
  };
  enum class Extent : uint8_t { kAll, kParts };
  [[nodiscard]] LazyPin pin(const Block& block, Access access, Extent extent, LastPage& last);
  // Whether a reader of parts of the block is spared the rest of it.
  [[nodiscard]] static bool reads_parts_of(const Block& block);
  // Hints that a scan will pin the block soon, or the whole of its page.
  void read_ahead(const Block& block);
  void read_page_ahead(const Block& block);
  // Writes the blocks that are in memory to pages, several to a page, and points them there. The pages are durable only
  // after Packs::sync(). After a failure each block is still readable, from memory or from its new page.
  void write(std::span<Block* const> blocks, Packing packing = Packing::kPlain);
  // Evicts the pages of the packs for which `is_removed` holds. It must not call the pool.
  void evict_packs(const std::function<bool(uint32_t pack)>& is_removed);
  void clear();
  [[nodiscard]] size_t budget_bytes() const { return budget_bytes_; }
  [[nodiscard]] Statistics statistics() const;

 private:
  struct Frame {
    uint64_t key;
    // All of the page's content. It has a loader if the page is a PartialPage.
    LazyPin page;
    size_t resident_bytes;
    bool is_protected = false;
    // These two count only while the page is partly resident.
    uint32_t lookups = 0;
    uint32_t scan_misses = 0;
    // Its part of large_value_bytes_.
    size_t large_value_bytes = 0;
  };
  using Frames = std::list<Frame>;
  using Evicted = std::vector<std::shared_ptr<const void>>;

  LazyPin page_of(const Block& block, Access access, Extent extent);
  std::shared_ptr<PartialPage> page_outside_pool(const PageLocation& location);
  LazyPin read_whole(const PageLocation& location, std::unique_lock<std::mutex>& lock, Evicted& evicted);
  void note_load(const PartialPage& page, size_t read_bytes, size_t added_bytes);
  void hint(const PageLocation& page, ByteRange content);
  struct NewPage;
  void write_page(NewPage page);
  // These need mutex_. The caller frees the evicted pages after unlocking.
  bool is_worth_completing(Frame& frame, const Block& block, Access access, Extent extent) const;
  LazyPin admit_partial(const PageLocation& location, Evicted& evicted);
  void admit(uint64_t key, LazyPin page, size_t resident_bytes, Evicted& evicted);
  void make_room(size_t bytes, Evicted& evicted);
  void note_pressure();
  Frames::iterator evict(Frames::iterator frame, Evicted& evicted);
  void protect(Frames::iterator frame);
  void limit_protected();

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
  // What the pool would hold if all of its pages were whole.
  size_t spanned_bytes_ = 0;
  size_t partial_pages_ = 0;
  // What is resident of the pages on probation from which large values have been read.
  size_t large_value_bytes_ = 0;
  // Whether the pool is over half full, and lacks room for all of its pages. It is read without the lock.
  std::atomic<bool> is_outgrown_ = false;
  std::minstd_rand sampler_;  // NOLINT(cert-msc32-c,cert-msc51-cpp): the sample need not be unpredictable
  Statistics statistics_;
};

}  // namespace coppice
