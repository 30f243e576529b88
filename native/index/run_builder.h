#pragma once

#include "index/run.h"
#include "io/format.h"

namespace coppice {

// Makes a run from entries given in its order. With `to_packs` it writes pages as they fill, so memory stays bounded.
class RunBuilder {
 public:
  RunBuilder(BufferPool& pool, bool to_packs, Packing packing = Packing::kPlain, size_t page_bytes = format::kPageBytes)
      : pool_(pool), to_packs_(to_packs), packing_(packing), page_bytes_(page_bytes) {
    start_leaf();
  }

  void add(Key key, uint64_t number, std::string_view value = {}, Stamp stamp = 0);
  // Adds a leaf of another run, without copying it if it is full enough.
  void add(const Leaf& leaf);
  [[nodiscard]] bool empty() const { return leaves_.empty() && entries_.front().size() == 0; }
  // It is not empty.
  [[nodiscard]] RunPointer finish();

 private:
  void start_leaf();
  void end_leaf();
  void push(Leaf leaf);
  // Writes one of the two blocks of each leaf from `first` on.
  void write(Block Leaf::*part, size_t& first);

  BufferPool& pool_;
  bool to_packs_;
  Packing packing_;
  size_t page_bytes_;
  Batch entries_;
  std::vector<Leaf> leaves_;
  // Filters fill their own pages, so that a lookup that misses reads no leaf.
  size_t written_blocks_ = 0;
  size_t written_filters_ = 0;
  size_t waiting_block_bytes_ = 0;
  size_t waiting_filter_bytes_ = 0;
};

}  // namespace coppice
