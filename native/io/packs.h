#pragma once

#include <map>
#include <mutex>

#include "io/block.h"
#include "io/deflate.h"
#include "io/frozen_file.h"

namespace coppice {

// The append-only pack files. Safe to use from several threads. Bytes that nothing points at are never read, so a
// failed or abandoned append costs only space.
class Packs {
 public:
  Packs(Directory& directory, WriteFuse& fuse) : directory_(directory), fuse_(fuse) {}

  // The page is durable only after sync().
  std::pair<PageLocation, PackLease> append(Bytes content, Packing packing);
  void sync();
  // Throws CORRUPT, naming the file, unless the checksum holds.
  [[nodiscard]] Buffer read(const PageLocation& page);
  void read_ahead(const PageLocation& page);
  [[nodiscard]] uint64_t total_bytes();
  // By number. It must not overlap with remove_before().
  [[nodiscard]] std::map<uint32_t, FrozenFile> freeze() const;
  // Returns the number of a new pack. No later page goes to an earlier one.
  uint32_t start_next();
  [[nodiscard]] std::vector<PackLease> lease_before(uint32_t pack);
  void remove_before(uint32_t pack);
  // Later calls throw CLOSED.
  void close();

 private:
  std::shared_ptr<File> file(uint32_t pack);
  // These need append_mutex_.
  void find_newest();
  void add_pack();
  PackLease lease(uint32_t pack);
  void sync_newest();

  Directory& directory_;
  WriteFuse& fuse_;

  // Shared with the leases, which may outlive this.
  struct OpenFiles {
    std::mutex mutex;
    std::map<uint32_t, std::shared_ptr<File>> by_pack;
    bool closed = false;
  };
  const std::shared_ptr<OpenFiles> open_ = std::make_shared<OpenFiles>();

  std::mutex append_mutex_;
  // Of the packs that have not been removed.
  std::map<uint32_t, PackLease> leases_;
  uint32_t newest_ = 0;
  uint64_t end_ = 0;
  bool unsynced_ = false;
};

}  // namespace coppice
