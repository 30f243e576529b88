#include "io/packs.h"

#include "base/checksum.h"
#include "io/format.h"

namespace coppice {
namespace {

std::string file_name(uint32_t pack) { return Directory::numbered_name(format::kPackPrefix, pack); }

void check_open(bool closed) {
  if (closed) throw Error(code::kClosed, "the repository is closed");
}

}  // namespace

std::shared_ptr<File> Packs::file(uint32_t pack) {
  const std::lock_guard lock(files_mutex_);
  check_open(closed_);
  auto& file = files_[pack];
  if (!file) {
    file = directory_.open(file_name(pack), format::kPackMagic);
    // The next page is often another branch's. Scans say which pages they need next.
    file->expect_scattered_reads();
  }
  return file;
}

PageLocation Packs::append(Bytes page) {
  const uint32_t page_checksum = checksum(page);
  const std::lock_guard lock(append_mutex_);
  check_open(closed_);
  fuse_.check();
  if (newest_ == 0) {
    if (const auto numbers = directory_.numbers(format::kPackPrefix); !numbers.empty()) {
      end_ = file(numbers.back())->size();
      newest_ = numbers.back();
    }
  }
  if (newest_ == 0 || end_ >= format::kPackBytes) {
    sync_newest();
    directory_.publish(file_name(newest_ + 1), format::kPackMagic, {});
    newest_++;
    end_ = format::kFileHeaderBytes;
  }
  file(newest_)->write(end_, page);
  if (page.size() >= format::kPageBytes / 4) file(newest_)->write_behind(end_, page.size());
  const PageLocation location{newest_, static_cast<uint32_t>(end_), static_cast<uint32_t>(page.size()), page_checksum};
  end_ += page.size();
  unsynced_ = true;
  return location;
}

void Packs::sync() {
  const std::lock_guard lock(append_mutex_);
  sync_newest();
}

void Packs::sync_newest() {
  if (!unsynced_) return;
  const auto newest = file(newest_);
  fuse_.guard([&] { newest->sync(); });
  unsynced_ = false;
}

Buffer Packs::read(const PageLocation& page) {
  Buffer bytes = file(page.pack)->read(page.offset, page.size);
  if (bytes.size() != page.size || checksum(bytes.bytes()) != page.checksum) {
    throw_corrupt(directory_.path_of(file_name(page.pack)) + " is damaged in the page at byte " +
                  std::to_string(page.offset));
  }
  return bytes;
}

void Packs::read_ahead(const PageLocation& page) { file(page.pack)->read_ahead(page.offset, page.size); }

void Packs::close() {
  const std::scoped_lock lock(append_mutex_, files_mutex_);
  closed_ = true;
  files_.clear();
}

}  // namespace coppice
