#include "io/buffer_pool.h"

#include <algorithm>

#include "base/quick.h"
#include "io/format.h"

namespace coppice {
namespace {

uint64_t key_of(const PageLocation& page) { return uint64_t{page.pack} << 32 | page.offset; }

size_t aligned(size_t size) {
  return (size + format::kBlockAlignment - 1) / format::kBlockAlignment * format::kBlockAlignment;
}

Pin pin_in(std::shared_ptr<const Buffer> owner, const Block& block) {
  check_stored(uint64_t{block.offset} + block.size <= owner->size(), "block reference");
  const Bytes bytes = owner->bytes().subspan(block.offset, block.size);
  return {std::move(owner), bytes};
}

}  // namespace

Pin BufferPool::pin(const Block& block, Access access) {
  return pin_in(block.in_memory() ? block.memory : page(block.page, access), block);
}

Pin BufferPool::pin(const Block& block, Access access, LastPage& last) {
  if (block.in_memory()) return pin(block, access);
  if (!last.bytes || last.location != block.page) {
    last.bytes = nullptr;
    last = {block.page, page(block.page, access)};
  }
  return pin_in(last.bytes, block);
}

std::shared_ptr<const Buffer> BufferPool::page(const PageLocation& location, Access access) {
  const uint64_t key = key_of(location);
  Evicted evicted;
  std::unique_lock lock(mutex_);
  while (true) {
    if (const auto found = frames_.find(key); found != frames_.end()) {
      if (access == Access::kLookup) protect(found->second);
      return found->second->bytes;
    }
    QuickAttempt::will_block();
    if (std::find(loading_.begin(), loading_.end(), key) == loading_.end()) break;
    loaded_.wait(lock);
  }

  loading_.push_back(key);
  lock.unlock();
  std::shared_ptr<const Buffer> bytes;
  std::exception_ptr failure;
  try {
    bytes = std::make_shared<const Buffer>(packs_.read(location));
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();
  std::erase(loading_, key);
  loaded_.notify_all();
  if (failure) std::rethrow_exception(failure);
  statistics_.bytes_read += bytes->size();
  admit(key, bytes, evicted);
  return bytes;
}

void BufferPool::protect(Frames::iterator frame) {
  protected_.splice(protected_.end(), frame->is_protected ? protected_ : probation_, frame);
  if (std::exchange(frame->is_protected, true)) return;
  protected_bytes_ += frame->bytes->size();
  // A quarter of the pool stays open to new pages.
  while (protected_bytes_ > budget_bytes_ - budget_bytes_ / 4) {
    protected_.front().is_protected = false;
    protected_bytes_ -= protected_.front().bytes->size();
    probation_.splice(probation_.end(), protected_, protected_.begin());
  }
}

BufferPool::Frames::iterator BufferPool::evict(Frames::iterator frame, Evicted& evicted) {
  evicted.push_back(frame->bytes);
  statistics_.resident_bytes -= frame->bytes->size();
  if (frame->is_protected) protected_bytes_ -= frame->bytes->size();
  frames_.erase(frame->key);
  return (frame->is_protected ? protected_ : probation_).erase(frame);
}

void BufferPool::admit(uint64_t key, std::shared_ptr<const Buffer> bytes, Evicted& evicted) {
  // A new page may lie where a reclaimed one did.
  if (const auto stale = frames_.find(key); stale != frames_.end()) evict(stale->second, evicted);
  const size_t size = bytes->size();
  for (Frames* frames : {&probation_, &protected_}) {
    for (auto frame = frames->begin(); frame != frames->end() && statistics_.resident_bytes + size > budget_bytes_;) {
      frame = frame->bytes.use_count() > 1 ? std::next(frame) : evict(frame, evicted);
    }
  }
  probation_.push_back({key, std::move(bytes), false});
  statistics_.resident_bytes += size;
  frames_[key] = std::prev(probation_.end());
}

void BufferPool::read_ahead(const Block& block) {
  if (block.in_memory()) return;
  {
    const std::lock_guard lock(mutex_);
    if (frames_.contains(key_of(block.page))) return;
  }
  QuickAttempt::will_block();
  packs_.read_ahead(block.page, {0, block.page.content_size()});
}

void BufferPool::write(std::span<Block* const> blocks, Packing packing) {
  const size_t limit = packing == Packing::kDeflated ? format::kDeflatedPageBytes : format::kPageBytes;
  std::vector<Block*> page;
  size_t size = 0;
  for (Block* block : blocks) {
    if (!block->in_memory()) continue;
    if (size > 0 && size + block->size > limit) {
      write_page(page, std::exchange(size, 0), packing);
      page.clear();
    }
    page.push_back(block);
    size += aligned(block->size);
  }
  if (size > 0) write_page(page, size, packing);
}

void BufferPool::write_page(std::span<Block* const> blocks, size_t size, Packing packing) {
  auto bytes = std::make_shared<Buffer>();
  bytes->reserve(size);
  for (const Block* block : blocks) {
    bytes->append(block->memory->bytes().subspan(block->offset, block->size));
    bytes->align(format::kBlockAlignment);
  }
  const auto [location, lease] = packs_.append(bytes->bytes(), packing);
  {
    // First, so that no block points at the new page while the pool may still hold a reclaimed one in its place.
    Evicted evicted;
    const std::lock_guard lock(mutex_);
    admit(key_of(location), std::move(bytes), evicted);
  }
  size_t offset = 0;
  for (Block* block : blocks) {
    *block = {.memory = nullptr,
              .page = location,
              .offset = static_cast<uint32_t>(offset),
              .size = block->size,
              .lease = lease};
    offset += aligned(block->size);
  }
}

void BufferPool::clear() {
  Frames dropped;
  const std::lock_guard lock(mutex_);
  frames_.clear();
  dropped.splice(dropped.end(), probation_);
  dropped.splice(dropped.end(), protected_);
  protected_bytes_ = 0;
  statistics_.resident_bytes = 0;
}

BufferPool::Statistics BufferPool::statistics() const {
  const std::lock_guard lock(mutex_);
  return statistics_;
}

}  // namespace coppice
