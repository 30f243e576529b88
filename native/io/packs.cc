#include "io/packs.h"

#include "base/checksum.h"
#include "io/format.h"

namespace coppice {
namespace {

std::string pack_name(uint32_t pack) { return Directory::numbered_name(format::kPackPrefix, pack); }

void check_open(bool closed) {
  if (closed) throw Error(code::kClosed, "the repository is closed");
}

}  // namespace

std::shared_ptr<File> Packs::file(uint32_t pack) {
  const std::lock_guard lock(open_->mutex);
  check_open(open_->closed);
  auto& file = open_->by_pack[pack];
  if (!file) {
    file = directory_.open(pack_name(pack), format::kPackMagic);
    // The next page is often another branch's. Scans say which pages they need next.
    file->expect_scattered_reads();
  }
  return file;
}

PackLease Packs::lease(uint32_t pack) {
  PackLease& lease = leases_[pack];
  if (lease) return lease;
  const auto close_file = [pack, open = open_](const void* /*token*/) {
    // Declared first, so that it is closed after the lock is released.
    std::shared_ptr<File> last;
    const std::lock_guard lock(open->mutex);
    if (auto entry = open->by_pack.extract(pack)) last = std::move(entry.mapped());
  };
  (void)file(pack);
  return lease = PackLease(open_.get(), close_file);
}

void Packs::find_newest() {
  check_open(open_->closed);
  fuse_.check();
  if (newest_ != 0) return;
  if (const auto numbers = directory_.numbers(format::kPackPrefix); !numbers.empty()) {
    end_ = file(numbers.back())->size();
    newest_ = numbers.back();
  }
}

void Packs::add_pack() {
  sync_newest();
  directory_.publish(pack_name(newest_ + 1), format::kPackMagic, {});
  newest_++;
  end_ = format::kFileHeaderBytes;
}

uint32_t Packs::start_next() {
  const std::lock_guard lock(append_mutex_);
  find_newest();
  add_pack();
  return newest_;
}

uint64_t Packs::total_bytes() {
  uint64_t bytes = 0;
  for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) bytes += file(pack)->size();
  return bytes;
}

std::map<uint32_t, FrozenFile> Packs::freeze() const {
  std::map<uint32_t, FrozenFile> files;
  for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) {
    files.try_emplace(pack, directory_, pack_name(pack), format::kPackMagic);
  }
  return files;
}

std::vector<PackLease> Packs::lease_before(uint32_t pack) {
  const std::lock_guard lock(append_mutex_);
  std::vector<PackLease> leases;
  for (const uint32_t earlier : directory_.numbers(format::kPackPrefix)) {
    if (earlier < pack) leases.push_back(lease(earlier));
  }
  return leases;
}

void Packs::remove_before(uint32_t pack) {
  for (const uint32_t earlier : directory_.numbers(format::kPackPrefix)) {
    if (earlier >= pack) break;
    directory_.remove(pack_name(earlier));
    PackLease own;
    const std::lock_guard lock(append_mutex_);
    if (auto entry = leases_.extract(earlier)) own = std::move(entry.mapped());
  }
  // An erased row must not come back with its pack.
  directory_.sync();
}

std::pair<PageLocation, PackLease> Packs::append(Bytes content, Packing packing) {
  const std::optional<Buffer> deflated = packing == Packing::kDeflated ? deflate_page(content) : std::nullopt;
  const Bytes page = deflated ? deflated->bytes() : content;
  const uint32_t page_checksum = checksum(page);
  const std::lock_guard lock(append_mutex_);
  find_newest();
  if (newest_ == 0 || end_ >= format::kPackBytes) add_pack();
  file(newest_)->write(end_, page);
  if (page.size() >= format::kPageBytes / 4) file(newest_)->write_behind(end_, page.size());
  const PageLocation location{newest_, static_cast<uint32_t>(end_), static_cast<uint32_t>(page.size()), page_checksum,
                              deflated ? static_cast<uint32_t>(content.size()) : 0};
  end_ += page.size();
  unsynced_ = true;
  return {location, lease(newest_)};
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
  if (bytes.size() == page.size && checksum(bytes.bytes()) == page.checksum) {
    if (page.inflated_size == 0) return bytes;
    if (auto content = inflate_page(bytes.bytes(), page.inflated_size)) return std::move(*content);
  }
  throw_corrupt(directory_.path_of(pack_name(page.pack)) + " is damaged in the page at byte " +
                std::to_string(page.offset));
}

void Packs::read_ahead(const PageLocation& page) { file(page.pack)->read_ahead(page.offset, page.size); }

void Packs::close() {
  const std::scoped_lock lock(append_mutex_, open_->mutex);
  open_->closed = true;
  open_->by_pack.clear();
}

}  // namespace coppice
