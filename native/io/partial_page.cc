#include "io/partial_page.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/quick.h"
#include "io/format.h"

namespace coppice {
namespace {

// Reading through a gap of this many sectors is cheaper than another call.
constexpr size_t kMaxGapSectors = 2;
// A read stays in the processor's cache while it is checked and copied.
constexpr size_t kMaxReadSectors = (size_t{512} << 10) / kSectorBytes;
// What a read from the system's cache costs a QuickAttempt.
constexpr size_t kUnitsPerRead = 512;
constexpr size_t kReadBytesPerUnit = 8;

size_t memory_page_bytes() {
  static const auto kBytes = static_cast<size_t>(::sysconf(_SC_PAGESIZE));
  return kBytes;
}

// Not from allocate(), whose mappings are on huge pages and may have been written to already.
uint8_t* reserve_addresses(size_t size) {
  void* mapped = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr): the system's own macro
#ifdef MADV_NOHUGEPAGE
  ::madvise(mapped, size, MADV_NOHUGEPAGE);
#endif
  return static_cast<uint8_t*>(mapped);
}

}  // namespace

// Room for a page, which one reader at a time uses. The process has two, and never frees them.
class PartialPage::Scratch {
 public:
  static Scratch* take() {
    static auto* const kAll = new std::array<Scratch, 2>();
    for (Scratch& scratch : *kAll) {
      if (!scratch.is_taken_.exchange(true, std::memory_order_acquire)) return &scratch;
    }
    return nullptr;
  }
  void give_back() { is_taken_.store(false, std::memory_order_release); }
  [[nodiscard]] uint8_t* data() const { return data_; }

 private:
  std::atomic<bool> is_taken_ = false;
  uint8_t* const data_ = reserve_addresses(format::kPageBytes + Buffer::kSlackBytes);
};

PartialPage::PartialPage(Packs& packs, const PageLocation& location, OnLoad on_load)
    : PartialPage(packs, location, std::move(on_load), nullptr) {}

PartialPage::PartialPage(Packs& packs, const PageLocation& location, OnLoad on_load, Scratch* scratch)
    : packs_(packs),
      location_(location),
      size_(location.content_size()),
      on_load_(std::move(on_load)),
      loaded_(size_ / kSectorBytes / 64 + 1),
      committed_(size_ / memory_page_bytes() + 1, scratch != nullptr),
      scratch_(scratch),
      data_(scratch != nullptr ? scratch->data() : reserve_addresses(size_ + Buffer::kSlackBytes)) {}

std::shared_ptr<PartialPage> PartialPage::in_scratch_memory(Packs& packs, const PageLocation& location, OnLoad on_load,
                                                            std::shared_ptr<const PartialPage> cached) {
  Scratch* const scratch = location.content_size() <= format::kPageBytes ? Scratch::take() : nullptr;
  if (scratch == nullptr) return nullptr;
  std::unique_ptr<PartialPage> page;
  try {
    page.reset(new PartialPage(packs, location, std::move(on_load), scratch));
  } catch (const std::bad_alloc&) {
    scratch->give_back();
    throw;
  }
  page->cached_ = std::move(cached);
  return page;
}

PartialPage::~PartialPage() {
  if (scratch_ != nullptr) {
    scratch_->give_back();
  } else {
    ::munmap(data_, size_ + Buffer::kSlackBytes);
  }
}

size_t PartialPage::overhead_bytes() const {
  // The system's page tables take a word for each memory page.
  return sizeof(*this) + (loaded_.size() + committed_.size()) * sizeof(uint64_t);
}

// The slack is loaded too, so that no thread writes it while another reads past its range.
PartialPage::Sectors PartialPage::sectors_of(Bytes range) const {
  const auto start = static_cast<size_t>(range.data() - data_);
  const size_t end = std::min(start + range.size() + Buffer::kSlackBytes, size_);
  return {start / kSectorBytes, (end + kSectorBytes - 1) / kSectorBytes};
}

ByteRange PartialPage::content_of(Sectors sectors) const {
  return {sectors.first * kSectorBytes, std::min(sectors.end * kSectorBytes, size_)};
}

size_t PartialPage::find(Sectors sectors, bool is_loaded) const {
  for (size_t at = sectors.first; at < sectors.end; at += 64 - at % 64) {
    const uint64_t word = loaded_[at / 64].load(std::memory_order_acquire);
    const uint64_t matches = (is_loaded ? word : ~word) >> (at % 64);
    if (matches != 0) return std::min(at + static_cast<size_t>(std::countr_zero(matches)), sectors.end);
  }
  return sectors.end;
}

bool PartialPage::has(Bytes range) const {
  const Sectors sectors = sectors_of(range);
  return find(sectors, false) == sectors.end;
}

std::vector<PartialPage::Sectors> PartialPage::plan_reads(std::span<const Bytes> ranges) const {
  std::vector<Sectors> missing;
  for (const Bytes range : ranges) {
    for (Sectors rest = sectors_of(range); (rest.first = find(rest, false)) < rest.end;) {
      missing.push_back({rest.first, find(rest, true)});
      rest.first = missing.back().end;
    }
  }
  if (!std::ranges::is_sorted(missing, {}, &Sectors::first)) std::ranges::sort(missing, {}, &Sectors::first);
  std::vector<Sectors> reads;
  for (const Sectors& sectors : missing) {
    if (reads.empty() || sectors.first > reads.back().end + kMaxGapSectors) reads.push_back(sectors);
    reads.back().end = std::max(reads.back().end, sectors.end);
    while (reads.back().end - reads.back().first > kMaxReadSectors) {
      const size_t cut = reads.back().first + kMaxReadSectors;
      const size_t end = std::exchange(reads.back().end, cut);
      reads.push_back({cut, end});
    }
  }
  return reads;
}

std::vector<PartialPage::Sectors> PartialPage::copy_cached(std::vector<Sectors> reads) {
  if (!cached_) return reads;
  std::erase_if(reads, [&](const Sectors& sectors) {
    if (cached_->find(sectors, false) < sectors.end) return false;
    const ByteRange content = content_of(sectors);
    install(sectors, cached_->bytes().subspan(content.start, content.size()));
    return true;
  });
  return reads;
}

void PartialPage::load(std::span<const Bytes> ranges) {
  const std::vector<Sectors> reads = copy_cached(plan_reads(ranges));
  for (const Sectors& sectors : reads)
    QuickAttempt::spend(kUnitsPerRead + content_of(sectors).size() / kReadBytesPerUnit);
  // What the system has cached is read without leaving the event loop, and without hints.
  std::span<const Sectors> uncached = reads;
  for (; !uncached.empty(); uncached = uncached.subspan(1)) {
    const auto content = packs_.read_cached_sectors(location_, content_of(uncached.front()));
    if (!content) break;
    install_read(uncached.front(), *content);
  }
  if (!uncached.empty()) QuickAttempt::will_block();
  for (size_t i = 1; i < uncached.size(); i++) packs_.read_ahead(location_, content_of(uncached[i]));
  for (const Sectors& sectors : uncached) install_read(sectors, packs_.read_sectors(location_, content_of(sectors)));
}

void PartialPage::read_ahead(std::span<const Bytes> ranges) {
  for (const Sectors& sectors : plan_reads(ranges)) {
    QuickAttempt::will_block();
    packs_.read_ahead(location_, content_of(sectors));
  }
}

size_t PartialPage::commit_memory(ByteRange content) {
  const size_t page_bytes = memory_page_bytes();
  const size_t first = content.start / page_bytes;
  const size_t end = (content.end + page_bytes - 1) / page_bytes;
  size_t added = 0;
  for (size_t page = first; page < end; page++) {
    if (!committed_[page]) added++;
    committed_[page] = true;
  }
#ifdef MADV_POPULATE_WRITE
  // One call is cheaper than a fault for each.
  if (added > 2) ::madvise(data_ + first * page_bytes, (end - first) * page_bytes, MADV_POPULATE_WRITE);
#endif
  return added * page_bytes;
}

void PartialPage::install_read(Sectors sectors, const Buffer& content) {
  const size_t added_bytes = install(sectors, content.bytes());
  on_load_(*this, location_.stored_range(content_of(sectors)).size(), added_bytes);
}

size_t PartialPage::install(Sectors sectors, Bytes content) {
  const ByteRange whole = content_of(sectors);
  const std::lock_guard lock(mutex_);
  const size_t added_bytes = commit_memory(whole);
  // Other threads may be reading those that are loaded already.
  for (Sectors rest = sectors; (rest.first = find(rest, false)) < rest.end;) {
    const size_t end = find(rest, true);
    const ByteRange range = content_of({rest.first, end});
    std::memcpy(data_ + range.start, &content[range.start - whole.start], range.size());
    while (rest.first < end) {
      const size_t count = std::min(end - rest.first, 64 - rest.first % 64);
      loaded_[rest.first / 64].fetch_or(~uint64_t{0} >> (64 - count) << (rest.first % 64), std::memory_order_release);
      rest.first += count;
    }
  }
  return added_bytes;
}

}  // namespace coppice
