#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "base/buffer.h"
#include "base/error.h"
#include "base/loader.h"
#include "io/page.h"

namespace coppice {

// A pack stays readable for as long as one of these is held, even once it has been removed.
using PackLease = std::shared_ptr<const void>;

// Shared by the blocks of a page that this process wrote. When the last of them is gone the page is released, unless it
// has been kept.
class PageLease {
 public:
  PageLease(PackLease pack, std::function<void()> release) : pack_(std::move(pack)), release_(std::move(release)) {}
  ~PageLease() {
    if (!is_kept_) ignoring_failure(std::ref(release_));
  }
  PageLease(const PageLease&) = delete;
  PageLease& operator=(const PageLease&) = delete;

  // Returns false if it was kept already.
  bool keep() { return !is_kept_.exchange(true); }

 private:
  PackLease pack_;
  std::function<void()> release_;
  std::atomic<bool> is_kept_ = false;
};

// Immutable bytes, either in memory (the write buffer) or in a page of a pack. Read it through BufferPool::pin.
struct Block {
  std::shared_ptr<const Buffer> memory;
  PageLocation page;
  uint32_t offset = 0;
  uint32_t size = 0;
  // Set only if this process wrote the page. Pages that were there on opening stay readable through their Generation.
  std::shared_ptr<PageLease> lease = nullptr;

  static Block of(Buffer bytes);
  [[nodiscard]] bool in_memory() const { return memory != nullptr; }
  [[nodiscard]] bool lies_before(uint32_t pack) const { return !in_memory() && page.pack < pack; }

  // A block in memory is written whole, and one in a pack as a reference.
  void encode(Buffer& out) const;
  static Block decode(ByteReader& in);
};

using VisitBlock = std::function<void(const Block&)>;

// Keeps a block's bytes in memory. Buffer::kSlackBytes past their end are readable.
struct Pin {
  std::shared_ptr<const void> owner;
  Bytes bytes;
};

// Keeps a block's place in memory, though its bytes may not have been read yet.
struct LazyPin {
  std::shared_ptr<const void> owner;
  Bytes unloaded_bytes;
  // Null if all of the bytes are there. It lasts as long as `owner`, and needs the pool.
  Loader* loader = nullptr;
};

}  // namespace coppice
