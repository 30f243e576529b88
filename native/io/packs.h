#pragma once

#include <map>
#include <mutex>

#include "io/block.h"
#include "io/directory.h"
#include "io/write_fuse.h"

namespace coppice {

// The append-only pack files. Safe to use from several threads. Bytes that nothing points at are never read, so a
// failed or abandoned append costs only space.
class Packs {
 public:
  Packs(Directory& directory, WriteFuse& fuse) : directory_(directory), fuse_(fuse) {}

  // The page is durable only after sync().
  PageLocation append(Bytes page);
  void sync();
  // Throws CORRUPT, naming the file, unless the checksum holds.
  [[nodiscard]] Buffer read(const PageLocation& page);
  void read_ahead(const PageLocation& page);
  // Later calls throw CLOSED.
  void close();

 private:
  std::shared_ptr<File> file(uint32_t pack);
  void sync_newest();

  Directory& directory_;
  WriteFuse& fuse_;

  std::mutex files_mutex_;
  std::map<uint32_t, std::shared_ptr<File>> files_;
  bool closed_ = false;

  std::mutex append_mutex_;
  uint32_t newest_ = 0;
  uint64_t end_ = 0;
  bool unsynced_ = false;
};

}  // namespace coppice
