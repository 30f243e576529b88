#pragma once

#include <map>
#include <mutex>
#include <set>

#include "io/block.h"
#include "io/deflate.h"
#include "io/frozen_file.h"
#include "io/page_ranges.h"

namespace coppice {

using PackSet = std::set<uint32_t>;

struct PackState {
  uint64_t bytes = 0;
  // The pages that are leased but not yet kept, such as those of an open transaction.
  uint64_t pending_bytes = 0;
};

// The pack files, which hold pages end to end. New pages are appended to the newest pack. All others are sealed, and
// never get another page. The newest pack is never removed, so no pack's number is used twice.
//
// Ownership: the Store owns the Packs. Each appended page comes with a PageLease, which its blocks share and which may
// outlive this object. A page that the manifest or the log points at is "kept": it stays unchanged until a compaction
// removes its pack, or a later opening finds it unused. Any other page is freed once its lease is gone, and its place
// may be used again. So a failed or abandoned transaction or compaction leaves nothing behind.
//
// Threads: any thread may call any method. Pages are freed on a job thread.
//
// Failure: a failed append() frees what it wrote, and the packs stay usable. A failed sync() blows the fuse. Nothing is
// appended or freed after that, but pages can still be read.
class Packs {
 public:
  Packs(Directory& directory, WriteFuse& fuse);
  ~Packs() { stop_background_reclaims(); }
  Packs(const Packs&) = delete;
  Packs& operator=(const Packs&) = delete;

  // The page is durable only after sync().
  std::pair<PageLocation, std::shared_ptr<PageLease>> append(const EncodedPage& encoded);
  void sync();
  // Call it for each block that the manifest or the log points at, or may point at after a failure.
  void keep(const Block& block);
  // Frees the pages whose leases are gone. That also happens in the background, so only a caller that needs the space
  // now has to ask. A failure is ignored, since it costs only space.
  void reclaim() noexcept;
  // Frees everything but the `used` ranges, and ignores failures. Call it on opening, before any append. It frees
  // nothing if a pack is missing, is cut short or has a damaged header.
  void reclaim_all_but(const PackRanges& used) noexcept;

  // Throws CORRUPT, naming the file, unless the checksum holds.
  [[nodiscard]] Buffer read(const PageLocation& page);
  // Likewise for a range of the content that is made of whole sectors.
  [[nodiscard]] Buffer read_sectors(const PageLocation& page, ByteRange content);
  // The same, or nothing if that would mean waiting for the disk.
  [[nodiscard]] std::optional<Buffer> read_cached_sectors(const PageLocation& page, ByteRange content);
  void read_ahead(const PageLocation& page, ByteRange content);
  // By number.
  [[nodiscard]] std::map<uint32_t, PackState> survey();
  // The size of the packs that have been removed but are still leased, and so still take disk space.
  [[nodiscard]] uint64_t removed_bytes_in_use();
  // The size at which a pack is sealed, if all packs together have `total_bytes`.
  [[nodiscard]] uint64_t sealed_bytes(uint64_t total_bytes) const;
  [[nodiscard]] uint64_t least_sealed_bytes() const { return least_sealed_bytes_; }
  // Lets a test or a benchmark have many packs in a small repository.
  void set_least_sealed_bytes(uint64_t bytes) { least_sealed_bytes_ = bytes; }
  // Snapshots of the packs, by number. Each ends with its last kept page.
  [[nodiscard]] std::map<uint32_t, FrozenFile> freeze();
  // Starts a new pack, unless the newest is empty, and returns its number. No later page goes to an earlier pack.
  uint32_t start_next();
  [[nodiscard]] std::vector<PackLease> lease_before(uint32_t pack);
  // They must be sealed.
  void remove_all(const PackSet& packs);
  // Frees the pages after each pack's last kept one. Later calls throw CLOSED.
  void close();

 private:
  // The space in a pack that this process may append to, or has appended to.
  struct Usage {
    uint64_t end = 0;
    // The end of the last kept page, or of what the pack held on opening.
    uint64_t kept_end = 0;
    PageRanges unused;
    uint64_t pending_bytes = 0;
  };
  class ReleasedPages;

  std::shared_ptr<File> file(uint32_t pack);
  [[noreturn]] void throw_damaged(const PageLocation& page) const;
  [[nodiscard]] Buffer checked_sectors(const PageLocation& page, ByteRange content, Buffer stored) const;
  void stop_background_reclaims();
  // These need append_mutex_.
  void find_newest();
  void add_pack();
  void measure_earlier_packs();
  PackLease lease(uint32_t pack);
  [[nodiscard]] bool is_old_format(uint32_t pack);
  [[nodiscard]] bool has_unused_space(const PackRanges& used);
  void reclaim_released() noexcept;
  // Adds `released` to the pack's unused ranges, and cuts off the last of those if the pack ends with it.
  void reclaim_in(uint32_t pack, const PageRanges& released);
  // Returns the lease, so that the caller chooses when the file is closed.
  PackLease remove(uint32_t pack);

  Directory& directory_;
  WriteFuse& fuse_;

  // open_ and released_ are shared with the leases, which may outlive this object.
  struct OpenFiles {
    std::mutex mutex;
    std::map<uint32_t, std::shared_ptr<File>> by_pack;
    // The sizes of those that have been removed.
    std::map<uint32_t, uint64_t> removed;
    bool closed = false;
  };
  const std::shared_ptr<OpenFiles> open_ = std::make_shared<OpenFiles>();
  const std::shared_ptr<ReleasedPages> released_;

  std::atomic<uint64_t> least_sealed_bytes_ = uint64_t{32} << 20;

  // Held throughout a sync, and taken before append_mutex_.
  std::mutex sync_mutex_;
  std::mutex append_mutex_;
  // A pack that has been removed is in neither of these maps.
  std::map<uint32_t, PackLease> leases_;
  std::map<uint32_t, Usage> usage_;
  uint32_t newest_ = 0;
  bool newest_is_old_format_ = false;
  // The size of all packs when the newest was started or found.
  uint64_t earlier_bytes_ = 0;
  std::map<uint32_t, std::shared_ptr<File>> unsynced_;
};

}  // namespace coppice
