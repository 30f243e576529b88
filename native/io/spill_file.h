#pragma once

#include "io/directory.h"

namespace coppice {

// Holds data that does not fit in memory, until it is destroyed. The file has no name.
// One thread at a time may append, while any thread reads what was appended before.
class SpillFile {
 public:
  struct Extent {
    uint64_t offset = 0;
    size_t size = 0;
    uint32_t checksum = 0;
  };

  explicit SpillFile(Directory& directory) : directory_(directory) {}

  // The first append does this too.
  void create();
  Extent append(Bytes bytes);
  // Throws IO_ERROR unless the disk returns what was written.
  [[nodiscard]] Buffer read(const Extent& extent) const;

 private:
  Directory& directory_;
  std::unique_ptr<File> file_;
  uint64_t end_ = 0;
};

}  // namespace coppice
