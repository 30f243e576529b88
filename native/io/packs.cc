#include "io/packs.h"

#include "base/job_threads.h"
#include "io/format.h"

namespace coppice {
namespace {

// A smaller gap between pages in use is left for the next compaction.
constexpr uint64_t kMinHoleBytes = uint64_t{256} << 10;

std::string pack_name(uint32_t pack) { return Directory::numbered_name(format::kPackPrefix, pack); }

void check_open(bool closed) {
  if (closed) throw Error(code::kClosed, "the repository is closed");
}

// The large gaps between the `used` ranges, or none if an earlier opening has punched them out.
PageRanges gaps_to_punch(File& file, const PageRanges& used) {
  // A hole frees only whole blocks of the file system.
  constexpr uint64_t kEdgeBytes = uint64_t{8} << 10;
  PageRanges gaps;
  uint64_t expected_bytes = used.end();
  uint64_t gap_start = format::kFileHeaderBytes;
  for (const auto& [start, end] : used.all()) {
    if (start >= gap_start + kMinHoleBytes) {
      gaps.add(gap_start, start);
      expected_bytes -= start - gap_start - kEdgeBytes;
    }
    gap_start = std::max(gap_start, end);
  }
  return gaps.all().empty() || file.allocated_bytes() < expected_bytes + kMinHoleBytes / 2 ? PageRanges() : gaps;
}

}  // namespace

// The pages whose leases have gone. A lease may go on the event loop or under any lock, so another thread does the I/O.
class Packs::ReleasedPages : public std::enable_shared_from_this<ReleasedPages> {
 public:
  explicit ReleasedPages(Packs& owner) : owner_(&owner) {}

  void add(const PageLocation& page) {
    std::unique_lock lock(mutex_);
    const bool is_first = pages_.empty();
    pages_[page.pack].add(page.offset, page.end());
    lock.unlock();
    if (!is_first) return;
    run_on_job_thread([self = shared_from_this()] {
      const std::lock_guard owner_lock(self->owner_mutex_);
      if (self->owner_ != nullptr) self->owner_->reclaim();
    });
  }

  PackRanges take() {
    const std::lock_guard lock(mutex_);
    return std::exchange(pages_, {});
  }

  // Waits for a background reclaim that is under way.
  void forget_owner() {
    const std::lock_guard lock(owner_mutex_);
    owner_ = nullptr;
  }

 private:
  std::mutex mutex_;
  PackRanges pages_;
  std::mutex owner_mutex_;
  Packs* owner_;
};

Packs::Packs(Directory& directory, WriteFuse& fuse)
    : directory_(directory), fuse_(fuse), released_(std::make_shared<ReleasedPages>(*this)) {}

void Packs::stop_background_reclaims() { released_->forget_owner(); }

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
    open->removed.erase(pack);
    if (auto entry = open->by_pack.extract(pack)) last = std::move(entry.mapped());
  };
  (void)file(pack);
  return lease = PackLease(open_.get(), close_file);
}

void Packs::find_newest() {
  check_open(open_->closed);
  fuse_.check();
  if (newest_ != 0) return;
  directory_.prepare_to_write();
  if (const auto numbers = directory_.numbers(format::kPackPrefix); !numbers.empty()) {
    const uint64_t size = file(numbers.back())->size();
    newest_is_old_format_ = is_old_format(numbers.back());
    usage_[numbers.back()] = {size, size, {}};
    newest_ = numbers.back();
    measure_earlier_packs();
  }
}

// Opening the file has checked its header.
bool Packs::is_old_format(uint32_t pack) {
  const Buffer version = file(pack)->read(format::kPackMagic.size(), sizeof(uint32_t));
  return version.size() == sizeof(uint32_t) && load<uint32_t>(version.data()) < format::kVersion;
}

// A damaged pack is no reason to refuse a write, since the sum only decides when to seal.
void Packs::measure_earlier_packs() {
  earlier_bytes_ = 0;
  ignoring_failure([&] {
    for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) earlier_bytes_ += file(pack)->size();
  });
}

uint64_t Packs::sealed_bytes(uint64_t total_bytes) const {
  // Packs grow with the repository, so that it has few enough files to keep them all open.
  constexpr uint64_t kPacksPerRepository = 256;
  return std::min(std::max<uint64_t>(least_sealed_bytes_, total_bytes / kPacksPerRepository), format::kPackBytes);
}

void Packs::add_pack() {
  if (newest_ >= UINT32_MAX - 1) {
    throw Error(code::kLimitExceeded, "the repository has used up its pack numbers; clone it, and go on in the clone");
  }
  directory_.publish(pack_name(newest_ + 1), format::kPackMagic, {});
  usage_[newest_ + 1] = {format::kFileHeaderBytes, format::kFileHeaderBytes, {}};
  newest_++;
  newest_is_old_format_ = false;
  measure_earlier_packs();
}

uint32_t Packs::start_next() {
  const std::lock_guard lock(append_mutex_);
  find_newest();
  // A compaction that failed may have left an empty pack. Using it again keeps such packs from piling up.
  reclaim_released();
  if (newest_ == 0 || newest_is_old_format_ || usage_.at(newest_).end > format::kFileHeaderBytes) add_pack();
  return newest_;
}

std::map<uint32_t, PackState> Packs::survey() {
  const std::lock_guard lock(append_mutex_);
  reclaim_released();
  std::map<uint32_t, PackState> packs;
  for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) {
    const auto usage = usage_.find(pack);
    packs[pack] = {file(pack)->size(), usage == usage_.end() ? 0 : usage->second.pending_bytes};
  }
  return packs;
}

uint64_t Packs::removed_bytes_in_use() {
  const std::lock_guard lock(open_->mutex);
  uint64_t bytes = 0;
  for (const auto& [pack, size] : open_->removed) bytes += size;
  return bytes;
}

std::map<uint32_t, FrozenFile> Packs::freeze() {
  const std::lock_guard lock(append_mutex_);
  std::map<uint32_t, FrozenFile> files;
  for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) {
    FrozenFile& frozen = files.try_emplace(pack, directory_, pack_name(pack), format::kPackMagic).first->second;
    // The pages after that may be cut off while the frozen file is read.
    if (const auto usage = usage_.find(pack); usage != usage_.end()) frozen.fix(usage->second.kept_end, 0, "");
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

PackLease Packs::remove(uint32_t pack) {
  PackLease own = lease(pack);
  const uint64_t size = file(pack)->size();
  directory_.remove(pack_name(pack));
  usage_.erase(pack);
  unsynced_.erase(pack);
  leases_.erase(pack);
  const std::lock_guard lock(open_->mutex);
  open_->removed[pack] = size;
  return own;
}

void Packs::remove_all(const PackSet& packs) {
  for (const uint32_t pack : packs) {
    // Declared first, so that the file is closed after the lock is released.
    PackLease own;
    const std::lock_guard lock(append_mutex_);
    check_contract(pack < newest_, "a pack is not sealed");
    // It has gone already if all its pages were released.
    if (std::ranges::binary_search(directory_.numbers(format::kPackPrefix), pack)) own = remove(pack);
  }
  // An erased row must not come back with its pack.
  directory_.sync();
}

std::pair<PageLocation, std::shared_ptr<PageLease>> Packs::append(const EncodedPage& encoded) {
  const Bytes page = encoded.stored.bytes();
  const std::lock_guard lock(append_mutex_);
  find_newest();
  reclaim_released();
  if (newest_ == 0 || newest_is_old_format_ || usage_.at(newest_).end >= sealed_bytes(earlier_bytes_)) add_pack();
  const auto newest = file(newest_);
  uint64_t& end = usage_.at(newest_).end;
  PageLocation location = encoded.location;
  location.pack = newest_;
  location.offset = static_cast<uint32_t>(end);
  // Made before the write, so that a page that is written only in part is reclaimed like any other.
  auto page_lease =
      std::make_shared<PageLease>(lease(newest_), [location, released = released_] { released->add(location); });
  end = location.end();
  usage_.at(newest_).pending_bytes += location.size;
  newest->write(location.offset, page);
  if (page.size() >= format::kPageBytes / 4) newest->write_behind(location.offset, page.size());
  unsynced_[newest_] = newest;
  return {location, std::move(page_lease)};
}

void Packs::keep(const Block& block) {
  if (!block.lease || !block.lease->keep()) return;
  const std::lock_guard lock(append_mutex_);
  const auto usage = usage_.find(block.page.pack);
  if (usage == usage_.end()) return;
  usage->second.kept_end = std::max(usage->second.kept_end, block.page.end());
  usage->second.pending_bytes -= std::min<uint64_t>(usage->second.pending_bytes, block.page.size);
}

void Packs::reclaim() noexcept {
  const std::lock_guard lock(append_mutex_);
  reclaim_released();
}

void Packs::reclaim_released() noexcept {
  for (const auto& released : released_->take()) ignoring_failure([&] { reclaim_in(released.first, released.second); });
}

void Packs::reclaim_in(uint32_t pack, const PageRanges& released) {
  const auto found = usage_.find(pack);
  // Once the fuse has blown, the log or the manifest may point at pages of which this process knows nothing.
  if (found == usage_.end() || fuse_.is_blown()) return;
  Usage& usage = found->second;
  for (const auto& [start, end] : released.all()) {
    usage.pending_bytes -= std::min(usage.pending_bytes, end - start);
    // Closing cuts off pages that are released only afterwards.
    if (start < usage.end) usage.unused.add(start, std::min(end, usage.end));
  }
  if (usage.unused.end() == usage.end) {
    const uint64_t start = usage.unused.all().rbegin()->first;
    if (start == format::kFileHeaderBytes && pack != newest_) {
      remove(pack);
      return;
    }
    file(pack)->truncate(start);
    usage.end = start;
    usage.unused.remove_last();
  }
  for (const auto& [start, end] : usage.unused.all()) {
    const auto first_released = released.all().lower_bound(start);
    const bool has_grown = first_released != released.all().end() && first_released->first < end;
    if (has_grown && end - start >= kMinHoleBytes) file(pack)->punch_hole(start, end - start);
  }
}

// It reads no header, since each would be a read from the disk.
bool Packs::has_unused_space(const PackRanges& used) {
  const std::vector<uint32_t> packs = directory_.numbers(format::kPackPrefix);
  return std::ranges::any_of(packs, [&](uint32_t pack) {
    const auto own = directory_.open_unchecked(pack_name(pack));
    const auto ranges = used.find(pack);
    if (ranges == used.end()) return pack != packs.back() || own->size() > format::kFileHeaderBytes;
    return own->size() > ranges->second.end() || !gaps_to_punch(*own, ranges->second).all().empty();
  });
}

void Packs::reclaim_all_but(const PackRanges& used) noexcept {
  const std::lock_guard lock(append_mutex_);
  ignoring_failure([&] {
    if (!has_unused_space(used)) return;
    std::map<uint32_t, uint64_t> sizes;
    for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) sizes[pack] = file(pack)->size();
    for (const auto& [pack, ranges] : used) {
      if (!sizes.contains(pack) || sizes[pack] < ranges.end()) return;
    }
    for (const auto& [pack, size] : sizes) {
      const auto ranges = used.find(pack);
      if (ranges == used.end()) {
        if (pack != sizes.rbegin()->first) {
          remove(pack);
        } else if (size > format::kFileHeaderBytes) {
          file(pack)->truncate(format::kFileHeaderBytes);
        }
        continue;
      }
      if (size > ranges->second.end()) file(pack)->truncate(ranges->second.end());
      const PageRanges gaps = gaps_to_punch(*file(pack), ranges->second);
      for (const auto& [start, end] : gaps.all()) file(pack)->punch_hole(start, end - start);
    }
  });
}

// Appends go on meanwhile. A second caller waits, because the first may have taken over its pages.
void Packs::sync() {
  const std::lock_guard syncing(sync_mutex_);
  std::unique_lock lock(append_mutex_);
  const auto files = std::exchange(unsynced_, {});
  lock.unlock();
  // An earlier sync may have failed with this caller's pages.
  fuse_.check();
  for (const auto& [pack, unsynced] : files) fuse_.blow_on_failure([&file = *unsynced] { file.sync(); });
}

void Packs::throw_damaged(const PageLocation& page) const {
  throw_corrupt(directory_.path_of(pack_name(page.pack)) + " is damaged in the page at byte " +
                std::to_string(page.offset));
}

Buffer Packs::read(const PageLocation& page) {
  std::optional<Buffer> content = decode_page(page, file(page.pack)->read(page.offset, page.size));
  if (!content) throw_damaged(page);
  return std::move(*content);
}

Buffer Packs::checked_sectors(const PageLocation& page, ByteRange content, Buffer stored) const {
  std::optional<Buffer> sectors = decode_sectors(page, content.start / kSectorBytes, std::move(stored));
  if (!sectors || sectors->size() != content.size()) throw_damaged(page);
  return std::move(*sectors);
}

Buffer Packs::read_sectors(const PageLocation& page, ByteRange content) {
  const ByteRange range = page.stored_range(content);
  return checked_sectors(page, content, file(page.pack)->read(page.offset + range.start, range.size()));
}

std::optional<Buffer> Packs::read_cached_sectors(const PageLocation& page, ByteRange content) {
  // The holder of the lock may be opening a file.
  std::unique_lock lock(open_->mutex, std::try_to_lock);
  if (!lock.owns_lock()) return std::nullopt;
  const auto found = open_->by_pack.find(page.pack);
  if (found == open_->by_pack.end() || !found->second) return std::nullopt;
  const std::shared_ptr<File> pack = found->second;
  lock.unlock();
  const ByteRange range = page.stored_range(content);
  std::optional<Buffer> stored = pack->read_cached(page.offset + range.start, range.size());
  if (!stored) return std::nullopt;
  return checked_sectors(page, content, std::move(*stored));
}

void Packs::read_ahead(const PageLocation& page, ByteRange content) {
  const ByteRange range = page.stored_range(content);
  file(page.pack)->read_ahead(page.offset + range.start, range.size());
}

void Packs::close() {
  stop_background_reclaims();
  const std::lock_guard appends(append_mutex_);
  // Nothing can read or commit the pages that are still leased.
  for (auto next = usage_.begin(); next != usage_.end();) {
    const auto& [pack, usage] = *next++;
    ignoring_failure([this, number = pack, start = usage.kept_end, end = usage.end] {
      PageRanges rest;
      if (start < end) rest.add(start, end);
      reclaim_in(number, rest);
    });
  }
  reclaim_released();
  usage_.clear();
  unsynced_.clear();
  const std::lock_guard lock(open_->mutex);
  open_->closed = true;
  open_->by_pack.clear();
  open_->removed.clear();
}

}  // namespace coppice
