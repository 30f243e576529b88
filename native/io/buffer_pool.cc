#include "io/buffer_pool.h"

#include <algorithm>

#include "base/parallel.h"
#include "base/quick.h"
#include "io/format.h"

namespace coppice {
namespace {

// A page or a block of up to this size is read in one piece.
constexpr size_t kSmallReadBytes = size_t{8} << 10;
// After this many, the rest of a page is likely to be needed too.
constexpr uint32_t kLookupsBeforeWhole = 32;
constexpr uint32_t kScanMissesBeforeWhole = 8;
constexpr uint32_t kRowReadsPerAdmission = 16;
// Each is a mapping, and Linux allows a process 65,530.
constexpr size_t kMaxPartialPages = 16'384;

uint64_t key_of(const PageLocation& page) { return uint64_t{page.pack} << 32 | page.offset; }

size_t aligned(size_t size) {
  return (size + format::kBlockAlignment - 1) / format::kBlockAlignment * format::kBlockAlignment;
}

LazyPin pin_of(std::shared_ptr<const Buffer> buffer) {
  const Bytes bytes = buffer->bytes();
  return {std::move(buffer), bytes};
}

Bytes block_in(const LazyPin& page, const Block& block) {
  check_stored(uint64_t{block.offset} + block.size <= page.unloaded_bytes.size(), "block reference");
  return page.unloaded_bytes.subspan(block.offset, block.size);
}

LazyPin pin_in(LazyPin page, const Block& block, BufferPool::Extent extent) {
  page.unloaded_bytes = block_in(page, block);
  if (page.loader != nullptr && extent == BufferPool::Extent::kAll) {
    std::exchange(page.loader, nullptr)->load_one(page.unloaded_bytes);
  }
  return page;
}

// A whole page takes one read, and gets memory that is faster to fill and to search.
bool needs_whole_page(const Block& block, BufferPool::Extent extent) {
  constexpr size_t kLeastShare = 4;
  const PageLocation& page = block.page;
  if (!page.has_sectors || page.size <= kSmallReadBytes) return true;
  return extent == BufferPool::Extent::kAll && block.size >= page.size / kLeastShare;
}

}  // namespace

Pin BufferPool::pin(const Block& block, Access access) {
  LazyPin pin = pin_in(page_of(block, access, Extent::kAll), block, Extent::kAll);
  return {std::move(pin.owner), pin.unloaded_bytes};
}

Pin BufferPool::pin_large_value(const Block& block) {
  constexpr size_t kLeastBytes = size_t{32} << 20;
  constexpr size_t kShareOfPool = 8;
  Pin pinned = pin(block, Access::kScan);
  Evicted evicted;
  const std::lock_guard lock(mutex_);
  const auto found = frames_.find(key_of(block.page));
  if (found == frames_.end() || found->second->is_protected) return pinned;
  Frame& own = *found->second;
  large_value_bytes_ += own.resident_bytes - std::exchange(own.large_value_bytes, own.resident_bytes);
  const size_t limit = std::max(kLeastBytes, budget_bytes_ / kShareOfPool);
  if (large_value_bytes_ <= limit) return pinned;
  // Going well below the limit keeps these searches rare.
  for (auto frame = probation_.begin(); frame != probation_.end() && large_value_bytes_ > limit - limit / 4;) {
    const bool stays = frame->large_value_bytes == 0 || frame->page.owner.use_count() > 1;
    frame = stays ? std::next(frame) : evict(frame, evicted);
  }
  return pinned;
}

bool BufferPool::reads_parts_of(const Block& block) {
  return !block.in_memory() && block.page.has_sectors && block.size > kSmallReadBytes;
}

LazyPin BufferPool::pin_lazily(const Block& block, Access access) {
  const Extent extent = reads_parts_of(block) ? Extent::kParts : Extent::kAll;
  return pin_in(page_of(block, access, extent), block, extent);
}

LazyPin BufferPool::pin_for_one_row(const Block& block) {
  const bool may_bypass = is_outgrown_.load(std::memory_order_relaxed) && reads_parts_of(block);
  const std::shared_ptr<PartialPage> page = may_bypass ? page_outside_pool(block.page) : nullptr;
  return page ? pin_in({page, page->bytes(), page.get()}, block, Extent::kParts) : pin_lazily(block, Access::kLookup);
}

// Null if the read is to go through the pool.
std::shared_ptr<PartialPage> BufferPool::page_outside_pool(const PageLocation& location) {
  std::shared_ptr<const PartialPage> cached;
  {
    const std::lock_guard lock(mutex_);
    if (sampler_() % kRowReadsPerAdmission == 0) return nullptr;
    if (const auto found = frames_.find(key_of(location)); found != frames_.end()) {
      const LazyPin& page = found->second->page;
      if (page.loader == nullptr) return nullptr;
      protect(found->second);
      cached = std::static_pointer_cast<const PartialPage>(page.owner);
    }
  }
  return PartialPage::in_scratch_memory(packs_, location, std::bind_front(&BufferPool::note_load, this),
                                        std::move(cached));
}

LazyPin BufferPool::pin(const Block& block, Access access, Extent extent, LastPage& last) {
  if (block.in_memory()) return pin_lazily(block, access);
  if (last.whole.owner && last.location == block.page) return pin_in(last.whole, block, extent);
  last.whole = {};
  if (!reads_parts_of(block)) extent = Extent::kAll;
  LazyPin page = page_of(block, access, extent);
  if (page.loader == nullptr) last = {block.page, page};
  return pin_in(std::move(page), block, extent);
}

LazyPin BufferPool::page_of(const Block& block, Access access, Extent extent) {
  if (block.in_memory()) return pin_of(block.memory);
  const uint64_t key = key_of(block.page);
  Evicted evicted;
  std::unique_lock lock(mutex_);
  while (true) {
    if (const auto found = frames_.find(key); found != frames_.end()) {
      Frame& frame = *found->second;
      if (access == Access::kLookup) protect(found->second);
      if (frame.page.loader == nullptr || !is_worth_completing(frame, block, access, extent)) return frame.page;
    } else if (!needs_whole_page(block, extent)) {
      return admit_partial(block.page, evicted);
    }
    QuickAttempt::will_block();
    if (std::find(loading_.begin(), loading_.end(), key) == loading_.end()) break;
    loaded_.wait(lock);
  }
  return read_whole(block.page, lock, evicted);
}

bool BufferPool::is_worth_completing(Frame& frame, const Block& block, Access access, Extent extent) const {
  // While the pool has room for every page in use, sparing its memory gains nothing.
  if (access == Access::kLookup && ++frame.lookups > kLookupsBeforeWhole && spanned_bytes_ <= budget_bytes_)
    return true;
  if (extent == Extent::kParts || frame.page.loader->has(block_in(frame.page, block))) return false;
  return needs_whole_page(block, extent) || (access == Access::kScan && ++frame.scan_misses > kScanMissesBeforeWhole);
}

LazyPin BufferPool::read_whole(const PageLocation& location, std::unique_lock<std::mutex>& lock, Evicted& evicted) {
  const uint64_t key = key_of(location);
  loading_.push_back(key);
  lock.unlock();
  LazyPin page;
  std::exception_ptr failure;
  try {
    page = pin_of(std::make_shared<const Buffer>(packs_.read(location)));
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();
  std::erase(loading_, key);
  loaded_.notify_all();
  if (failure) std::rethrow_exception(failure);
  statistics_.bytes_read += location.size;
  admit(key, page, page.unloaded_bytes.size(), evicted);
  return page;
}

LazyPin BufferPool::admit_partial(const PageLocation& location, Evicted& evicted) {
  const auto partial = std::make_shared<PartialPage>(packs_, location, std::bind_front(&BufferPool::note_load, this));
  LazyPin page{partial, partial->bytes(), partial.get()};
  admit(key_of(location), page, partial->overhead_bytes(), evicted);
  return page;
}

void BufferPool::note_load(const PartialPage& page, size_t read_bytes, size_t added_bytes) {
  Evicted evicted;
  const std::lock_guard lock(mutex_);
  statistics_.bytes_read += read_bytes;
  const auto found = frames_.find(key_of(page.location()));
  // Its pins may outlast its place in the pool.
  if (found == frames_.end() || found->second->page.loader != &page) return;
  Frame& frame = *found->second;
  frame.resident_bytes += added_bytes;
  statistics_.resident_bytes += added_bytes;
  if (frame.is_protected) protected_bytes_ += added_bytes;
  limit_protected();
  make_room(0, evicted);
}

void BufferPool::protect(Frames::iterator frame) {
  protected_.splice(protected_.end(), frame->is_protected ? protected_ : probation_, frame);
  if (std::exchange(frame->is_protected, true)) return;
  protected_bytes_ += frame->resident_bytes;
  large_value_bytes_ -= std::exchange(frame->large_value_bytes, 0);
  limit_protected();
}

// A quarter of the pool stays open to new pages.
void BufferPool::limit_protected() {
  while (protected_bytes_ > budget_bytes_ - budget_bytes_ / 4) {
    protected_.front().is_protected = false;
    protected_bytes_ -= protected_.front().resident_bytes;
    probation_.splice(probation_.end(), protected_, protected_.begin());
  }
}

BufferPool::Frames::iterator BufferPool::evict(Frames::iterator frame, Evicted& evicted) {
  evicted.push_back(frame->page.owner);
  statistics_.resident_bytes -= frame->resident_bytes;
  large_value_bytes_ -= frame->large_value_bytes;
  spanned_bytes_ -= frame->page.unloaded_bytes.size();
  if (frame->page.loader != nullptr) partial_pages_--;
  if (frame->is_protected) protected_bytes_ -= frame->resident_bytes;
  frames_.erase(frame->key);
  return (frame->is_protected ? protected_ : probation_).erase(frame);
}

void BufferPool::make_room(size_t bytes, Evicted& evicted) {
  const auto lacks_memory = [&] { return statistics_.resident_bytes + bytes > budget_bytes_; };
  for (Frames* frames : {&probation_, &protected_}) {
    for (auto frame = frames->begin();
         frame != frames->end() && (lacks_memory() || partial_pages_ > kMaxPartialPages);) {
      const bool stays = frame->page.owner.use_count() > 1 || (frame->page.loader == nullptr && !lacks_memory());
      frame = stays ? std::next(frame) : evict(frame, evicted);
    }
  }
  note_pressure();
}

void BufferPool::note_pressure() {
  is_outgrown_.store(spanned_bytes_ > budget_bytes_ && statistics_.resident_bytes > budget_bytes_ / 2,
                     std::memory_order_relaxed);
}

void BufferPool::admit(uint64_t key, LazyPin page, size_t resident_bytes, Evicted& evicted) {
  // A whole page replaces a partial one, and a new page may lie where a reclaimed one did.
  if (const auto stale = frames_.find(key); stale != frames_.end()) evict(stale->second, evicted);
  make_room(resident_bytes, evicted);
  const Frame& frame = probation_.emplace_back(Frame{key, std::move(page), resident_bytes});
  statistics_.resident_bytes += resident_bytes;
  spanned_bytes_ += frame.page.unloaded_bytes.size();
  if (frame.page.loader != nullptr) partial_pages_++;
  frames_[key] = std::prev(probation_.end());
}

void BufferPool::read_ahead(const Block& block) {
  if (!block.in_memory()) hint(block.page, {block.offset, size_t{block.offset} + block.size});
}

void BufferPool::read_page_ahead(const Block& block) {
  if (!block.in_memory()) hint(block.page, {0, block.page.content_size()});
}

void BufferPool::hint(const PageLocation& page, ByteRange content) {
  {
    const std::lock_guard lock(mutex_);
    if (const auto found = frames_.find(key_of(page)); found != frames_.end()) {
      const LazyPin& held = found->second->page;
      if (held.loader == nullptr || content.end > held.unloaded_bytes.size()) return;
      if (held.loader->has(held.unloaded_bytes.subspan(content.start, content.size()))) return;
    }
  }
  QuickAttempt::will_block();
  packs_.read_ahead(page, content);
}

// The blocks of one page, and its bytes once they are encoded.
struct BufferPool::NewPage {
  std::vector<Block*> blocks;
  size_t size = 0;
  std::shared_ptr<Buffer> content;
  EncodedPage encoded;

  void encode(Packing packing) {
    content = std::make_shared<Buffer>();
    content->reserve(size);
    for (const Block* block : blocks) {
      content->append(block->memory->bytes().subspan(block->offset, block->size));
      content->align(format::kBlockAlignment);
    }
    encoded = encode_page(content->bytes(), packing);
  }
};

void BufferPool::write(std::span<Block* const> blocks, Packing packing) {
  const size_t limit = packing == Packing::kDeflated ? format::kDeflatedPageBytes : format::kPageBytes;
  std::vector<NewPage> pages;
  for (Block* block : blocks) {
    if (!block->in_memory()) continue;
    if (pages.empty() || (pages.back().size > 0 && pages.back().size + block->size > limit)) pages.emplace_back();
    pages.back().blocks.push_back(block);
    pages.back().size += aligned(block->size);
  }
  std::erase_if(pages, [](const NewPage& page) { return page.size == 0; });
  if (pages.empty()) return;
  pages.front().encode(packing);
  // Each large page is encoded while the one before it is written.
  for (size_t i = 1; i < pages.size(); i++) {
    for_each_in_parallel(2, pages[i].size > format::kPageBytes / 2, [&](size_t task) {
      task == 0 ? write_page(std::move(pages[i - 1])) : pages[i].encode(packing);
    });
  }
  write_page(std::move(pages.back()));
}

void BufferPool::write_page(NewPage page) {
  const auto [location, lease] = packs_.append(page.encoded);
  {
    // First, so that no block points at the new page while the pool may still hold a reclaimed one in its place.
    Evicted evicted;
    const std::lock_guard lock(mutex_);
    admit(key_of(location), pin_of(std::move(page.content)), page.size, evicted);
  }
  size_t offset = 0;
  for (Block* block : page.blocks) {
    *block = {.memory = nullptr,
              .page = location,
              .offset = static_cast<uint32_t>(offset),
              .size = block->size,
              .lease = lease};
    offset += aligned(block->size);
  }
}

void BufferPool::evict_packs(const std::function<bool(uint32_t pack)>& is_removed) {
  Evicted evicted;
  const std::lock_guard lock(mutex_);
  for (Frames* frames : {&probation_, &protected_}) {
    for (auto frame = frames->begin(); frame != frames->end();) {
      frame = is_removed(static_cast<uint32_t>(frame->key >> 32)) ? evict(frame, evicted) : std::next(frame);
    }
  }
  note_pressure();
}

void BufferPool::clear() {
  Frames dropped;
  const std::lock_guard lock(mutex_);
  frames_.clear();
  dropped.splice(dropped.end(), probation_);
  dropped.splice(dropped.end(), protected_);
  protected_bytes_ = spanned_bytes_ = partial_pages_ = large_value_bytes_ = 0;
  statistics_.resident_bytes = 0;
}

BufferPool::Statistics BufferPool::statistics() const {
  const std::lock_guard lock(mutex_);
  return statistics_;
}

}  // namespace coppice
