#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <vector>

#include "base/loader.h"
#include "io/packs.h"

namespace coppice {

// A page whose sectors are read and checked on demand. It has addresses for all of its content, but takes memory only
// where sectors have been loaded. A loaded sector never changes.
//
// Threads: no lock is held during a read, so two threads that need a sector at the same moment may both read it.
class PartialPage final : public Loader {
 public:
  // Called after each read, with the bytes that came from the disk and the memory that they took.
  using OnLoad = std::function<void(const PartialPage& page, size_t read_bytes, size_t added_bytes)>;

  // `location` has sectors. `packs` outlives every call.
  PartialPage(Packs& packs, const PageLocation& location, OnLoad on_load);
  // A page for one brief read. It uses scratch memory that has been touched before, so it causes no page faults. It
  // copies the sectors that `cached` has, which may be null. Returns null if no scratch memory is free or large enough.
  static std::shared_ptr<PartialPage> in_scratch_memory(Packs& packs, const PageLocation& location, OnLoad on_load,
                                                        std::shared_ptr<const PartialPage> cached);
  ~PartialPage() override;
  PartialPage(const PartialPage&) = delete;
  PartialPage& operator=(const PartialPage&) = delete;

  [[nodiscard]] const PageLocation& location() const { return location_; }
  [[nodiscard]] Bytes bytes() const { return {data_, size_}; }
  // About the memory that it takes before any load.
  [[nodiscard]] size_t overhead_bytes() const;

  [[nodiscard]] bool has(Bytes range) const override;
  void load(std::span<const Bytes> ranges) override;
  void read_ahead(std::span<const Bytes> ranges) override;

 private:
  // The sectors [first, end).
  struct Sectors {
    size_t first;
    size_t end;
  };

  class Scratch;

  PartialPage(Packs& packs, const PageLocation& location, OnLoad on_load, Scratch* scratch);

  [[nodiscard]] Sectors sectors_of(Bytes range) const;
  [[nodiscard]] ByteRange content_of(Sectors sectors) const;
  // The first of `sectors` that is loaded, or that is not. Their end if there is none.
  [[nodiscard]] size_t find(Sectors sectors, bool is_loaded) const;
  // The reads that would load the ranges, in order.
  [[nodiscard]] std::vector<Sectors> plan_reads(std::span<const Bytes> ranges) const;
  // Copies what cached_ has of the reads, and returns the others.
  std::vector<Sectors> copy_cached(std::vector<Sectors> reads);
  // Returns the memory that this adds.
  size_t install(Sectors sectors, Bytes content);
  void install_read(Sectors sectors, const Buffer& content);
  // Returns the memory that this adds. Needs mutex_.
  size_t commit_memory(ByteRange content);

  Packs& packs_;
  const PageLocation location_;
  const size_t size_;
  const OnLoad on_load_;
  // A bit for each sector, set after its bytes are in place.
  std::vector<std::atomic<uint64_t>> loaded_;
  std::mutex mutex_;
  // For each of the system's memory pages, whether it has been written to.
  std::vector<bool> committed_;
  // Null if the page has its own memory.
  Scratch* const scratch_;
  uint8_t* const data_;
  std::shared_ptr<const PartialPage> cached_;
};

}  // namespace coppice
