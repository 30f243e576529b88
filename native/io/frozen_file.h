#pragma once

#include "io/directory.h"

namespace coppice {

// A snapshot of a file. It reads the same data after the file has grown, been replaced or been removed. Copies share
// one open file, and any thread may read it.
class FrozenFile {
 public:
  FrozenFile(const Directory& directory, std::string_view name, std::string_view magic)
      : name_(name), path_(directory.path_of(name)) {
    VersionedFile opened = directory.open_versioned(name, magic);
    file_ = std::move(opened.file);
    version_ = opened.version;
    size_ = file_->size();
  }

  // For a file that is overwritten in place: it ends at `size`, and has `patch` from `offset` on.
  void fix(uint64_t size, uint64_t offset, std::string patch) {
    size_ = size;
    patch_offset_ = offset;
    patch_ = std::move(patch);
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] uint32_t version() const { return version_; }
  [[nodiscard]] uint64_t size() const { return size_; }

  // Gives fewer bytes than `most` only at the end.
  [[nodiscard]] Buffer read(uint64_t offset, uint64_t most) const {
    const uint64_t size = std::min(most, size_ - std::min(offset, size_));
    Buffer bytes = file_->read(offset, size);
    if (bytes.size() < size) throw_corrupt(path_ + " is cut short");
    for (uint64_t at = std::max(offset, patch_offset_); at < std::min(offset + size, patch_offset_ + patch_.size());
         at++) {
      bytes.data()[at - offset] = static_cast<uint8_t>(patch_[at - patch_offset_]);
    }
    return bytes;
  }

 private:
  std::string name_;
  std::string path_;
  std::shared_ptr<File> file_;
  uint32_t version_ = 0;
  uint64_t size_ = 0;
  uint64_t patch_offset_ = 0;
  std::string patch_;
};

}  // namespace coppice
