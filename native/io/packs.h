#pragma once

#include <map>
#include <mutex>

#include "io/block.h"
#include "io/deflate.h"
#include "io/frozen_file.h"
#include "io/page_ranges.h"

namespace coppice {

// The pack files. Safe to use from several threads. A page that the manifest or the log has ever pointed at stays as it
// is until its pack is removed. Any other page's space is reclaimed once its lease is gone, so a failed or abandoned
// transaction, checkpoint or compaction leaves nothing behind.
class Packs {
 public:
  Packs(Directory& directory, WriteFuse& fuse);
  ~Packs() { stop_background_reclaims(); }
  Packs(const Packs&) = delete;
  Packs& operator=(const Packs&) = delete;

  // The page is durable only after sync().
  std::pair<PageLocation, std::shared_ptr<PageLease>> append(Bytes content, Packing packing);
  void sync();
  // Call it for each block that the manifest or the log points at, or may point at after a failure.
  void keep(const Block& block);
  // Frees the pages whose leases are gone. That also happens in the background, so only a caller that needs the space
  // now has to ask. A failure is ignored, since it costs only space.
  void reclaim() noexcept;
  // For opening, before any append: frees all but the `used` ranges, likewise. It leaves damaged packs as they are.
  void reclaim_all_but(const PackRanges& used) noexcept;

  // Throws CORRUPT, naming the file, unless the checksum holds.
  [[nodiscard]] Buffer read(const PageLocation& page);
  void read_ahead(const PageLocation& page);
  [[nodiscard]] uint64_t total_bytes();
  // By number, each up to its last kept page.
  [[nodiscard]] std::map<uint32_t, FrozenFile> freeze();
  // Returns the number of a new pack. No later page goes to an earlier one.
  uint32_t start_next();
  [[nodiscard]] std::vector<PackLease> lease_before(uint32_t pack);
  void remove_before(uint32_t pack);
  // Frees the pages after each pack's last kept one. Later calls throw CLOSED.
  void close();

 private:
  // Of a pack that this process has appended to.
  struct Usage {
    uint64_t end = 0;
    // The end of the last kept page, or of what the pack held on opening.
    uint64_t kept_end = 0;
    PageRanges unused;
  };
  class ReleasedPages;

  std::shared_ptr<File> file(uint32_t pack);
  void stop_background_reclaims();
  // These need append_mutex_.
  void find_newest();
  void add_pack();
  PackLease lease(uint32_t pack);
  void sync_newest();
  void reclaim_released() noexcept;
  // Adds `released` to the pack's unused ranges, and cuts off the last of those if the pack ends with it.
  void reclaim_in(uint32_t pack, const PageRanges& released);
  // Returns the lease, so that the caller chooses when the file is closed.
  PackLease remove(uint32_t pack);

  Directory& directory_;
  WriteFuse& fuse_;

  // These two are shared with the leases, which may outlive this.
  struct OpenFiles {
    std::mutex mutex;
    std::map<uint32_t, std::shared_ptr<File>> by_pack;
    bool closed = false;
  };
  const std::shared_ptr<OpenFiles> open_ = std::make_shared<OpenFiles>();
  const std::shared_ptr<ReleasedPages> released_;

  std::mutex append_mutex_;
  // These two are of the packs that have not been removed.
  std::map<uint32_t, PackLease> leases_;
  std::map<uint32_t, Usage> usage_;
  uint32_t newest_ = 0;
  bool unsynced_ = false;
};

}  // namespace coppice
