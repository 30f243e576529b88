#include "base/allocation.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <new>
#include <utility>
#include <vector>

namespace coppice {
namespace {

#ifdef COPPICE_SANITIZED
// A sanitizer watches only what malloc gives.
constexpr size_t kMinMappedBytes = SIZE_MAX;
constexpr size_t kSmallBytes = 0;
#else
constexpr size_t kSmallBytes = 128;
constexpr size_t kMinMappedBytes = size_t{1} << 20;
#endif
constexpr size_t kMappingStepBytes = size_t{256} << 10;
constexpr size_t kHugePageBytes = size_t{2} << 20;
constexpr size_t kMaxSpareBytes = size_t{64} << 20;

// Freed mappings, oldest first.
class Spares {
 public:
  // Never destroyed: buffers may outlive every static.
  static Spares& instance() {
    static auto* const kSpares = new Spares();
    return *kSpares;
  }

  uint8_t* take(size_t size) {
    const std::lock_guard lock(mutex_);
    const auto found = std::find_if(spares_.rbegin(), spares_.rend(), [&](const Spare& s) { return s.size == size; });
    if (found == spares_.rend()) return nullptr;
    uint8_t* bytes = found->bytes;
    spares_.erase(std::next(found).base());
    total_bytes_ -= size;
    return bytes;
  }

  void keep(uint8_t* bytes, size_t size) {
    const std::lock_guard lock(mutex_);
    spares_.push_back({bytes, size});
    for (total_bytes_ += size; total_bytes_ > kMaxSpareBytes; spares_.erase(spares_.begin())) {
      ::munmap(spares_.front().bytes, spares_.front().size);
      total_bytes_ -= spares_.front().size;
    }
  }

 private:
  struct Spare {
    uint8_t* bytes;
    size_t size;
  };

  // With room for all, keep() never allocates.
  Spares() { spares_.reserve(kMaxSpareBytes / kMinMappedBytes + 1); }

  std::mutex mutex_;
  std::vector<Spare> spares_;
  size_t total_bytes_ = 0;
};

// A thread's freed blocks of kSmallBytes. A write of one wide row takes such a block for each column, several times
// over, and glibc keeps only seven at hand.
class SmallSpares {
 public:
  SmallSpares() = default;
  SmallSpares(const SmallSpares&) = delete;
  SmallSpares& operator=(const SmallSpares&) = delete;
  ~SmallSpares() {
    while (first_ != nullptr) std::free(take());
    // Buffers that the thread frees later still come here.
    count_ = kMaxCount;
  }

  uint8_t* take() {
    if (first_ == nullptr) return static_cast<uint8_t*>(std::malloc(kSmallBytes));
    count_--;
    return reinterpret_cast<uint8_t*>(std::exchange(first_, first_->next));
  }

  void keep(uint8_t* bytes) {
    if (count_ == kMaxCount) return std::free(bytes);
    count_++;
    first_ = new (bytes) Spare{first_};
  }

 private:
  struct Spare {
    Spare* next;
  };
  static constexpr size_t kMaxCount = 2048;

  Spare* first_ = nullptr;
  size_t count_ = 0;
};

thread_local SmallSpares small_spares;

// glibc gives memory back to the system beyond twice the largest block that it has seen freed. Without this, each
// batch's working vectors would be faulted in anew.
[[maybe_unused]] const bool kMallocKeepsBatches = [] {
  void* volatile block = std::malloc(size_t{4} << 20);
  std::free(block);
  return true;
}();

uint8_t* map_aligned(size_t size) {
  void* mapped = ::mmap(nullptr, size + kHugePageBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;  // NOLINT(performance-no-int-to-ptr): the system's own macro
  const size_t before = -reinterpret_cast<uintptr_t>(mapped) % kHugePageBytes;
  uint8_t* bytes = static_cast<uint8_t*>(mapped) + before;
  if (before > 0) ::munmap(mapped, before);
  ::munmap(bytes + size, kHugePageBytes - before);
#ifdef MADV_HUGEPAGE
  ::madvise(bytes, size, MADV_HUGEPAGE);
#endif
  return bytes;
}

}  // namespace

size_t allocation_size(size_t size) {
  if (size <= kSmallBytes) return kSmallBytes;
  return size < kMinMappedBytes ? size : (size + kMappingStepBytes - 1) / kMappingStepBytes * kMappingStepBytes;
}

uint8_t* allocate(size_t size) {
  uint8_t* bytes = nullptr;
  if (size == kSmallBytes) {
    bytes = small_spares.take();
  } else {
    bytes = size < kMinMappedBytes ? static_cast<uint8_t*>(std::malloc(size)) : Spares::instance().take(size);
  }
  if (bytes == nullptr && size >= kMinMappedBytes) bytes = map_aligned(size);
  if (bytes == nullptr) throw std::bad_alloc();
  return bytes;
}

void deallocate(uint8_t* bytes, size_t size) noexcept {
  if (size == kSmallBytes) return small_spares.keep(bytes);
  size < kMinMappedBytes ? std::free(bytes) : Spares::instance().keep(bytes, size);
}

}  // namespace coppice
