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

  [[nodiscard]] Sectors sectors_of(Bytes range) const;
  [[nodiscard]] ByteRange content_of(Sectors sectors) const;
  // The first of `sectors` that is loaded, or that is not. Their end if there is none.
  [[nodiscard]] size_t find(Sectors sectors, bool is_loaded) const;
  // The reads that would load the ranges, in order.
  [[nodiscard]] std::vector<Sectors> plan_reads(std::span<const Bytes> ranges) const;
  void install(Sectors sectors, Bytes content);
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
  uint8_t* const data_;
};

}  // namespace coppice
