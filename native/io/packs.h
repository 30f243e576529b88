#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "io/block.h"
#include "io/deflate.h"
#include "io/directory.h"
#include "io/write_fuse.h"

namespace coppice {

// The append-only pack files. Safe to use from several threads. Bytes that nothing points at are never read, so a
// failed or abandoned append costs only space.
class Packs {
 public:
  Packs(Directory& directory, WriteFuse& fuse) : directory_(directory), fuse_(fuse) {}

  // The page is durable only after sync().
  PageLocation append(Bytes content, Packing packing);
  void sync();
  // Throws CORRUPT, naming the file, unless the checksum holds.
  [[nodiscard]] Buffer read(const PageLocation& page);
  void read_ahead(const PageLocation& page);
  [[nodiscard]] uint64_t total_bytes();
  // Returns the number of a new pack. No later page goes to an earlier one.
  uint32_t start_next();
  // Hands each earlier pack to `keep`, and then removes it. It stays readable for as long as someone keeps it.
  void remove_before(uint32_t pack, const std::function<void(std::shared_ptr<File>)>& keep);
  // Later calls throw CLOSED.
  void close();

 private:
  std::shared_ptr<File> file(uint32_t pack);
  // These need append_mutex_.
  void find_newest();
  void add_pack();
  void sync_newest();

  Directory& directory_;
  WriteFuse& fuse_;

  std::mutex files_mutex_;
  std::map<uint32_t, std::shared_ptr<File>> files_;
  std::map<uint32_t, std::weak_ptr<File>> removed_;
  bool closed_ = false;

  std::mutex append_mutex_;
  uint32_t newest_ = 0;
  uint64_t end_ = 0;
  bool unsynced_ = false;
};

}  // namespace coppice
