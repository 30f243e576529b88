#pragma once

#include "store/store.h"

namespace coppice {

// Verifies the checksums of the manifest, the log and every page in use. It reads pages from the disk, even if the
// buffer pool has them. Damage is listed in problems() instead of being thrown. One thread at a time may call it, and
// no compaction may run meanwhile.
class FileCheck {
 public:
  explicit FileCheck(std::shared_ptr<Store> store);

  // Returns true once it is done.
  bool check_more();
  [[nodiscard]] uint64_t checked_bytes() const { return checked_bytes_; }
  // The damage found so far. Each message names a file.
  [[nodiscard]] const std::vector<std::string>& problems() const { return problems_; }

 private:
  void check_records(const FrozenFiles& files);
  void add_pages(const Change& change);
  template <class Work>
  void noting_damage(Work work);

  std::shared_ptr<Store> store_;
  // A block of each page, by pack and offset. Its lease keeps the page from being reclaimed.
  std::map<std::pair<uint32_t, uint32_t>, Block> pages_;
  uint64_t checked_bytes_ = 0;
  std::vector<std::string> problems_;
};

}  // namespace coppice
