#pragma once

#include "index/run_stack.h"
#include "layout/layout.h"
#include "store/group.h"

namespace coppice {

// Names one stack of runs.
struct IndexId {
  enum Role : uint8_t { kCatalog = 1, kLayoutNotes = 2, kTableKeys = 3 };

  Role role;
  TableId table = 0;
  auto operator<=>(const IndexId&) const = default;
};

// Each is above every number of its kind that is in use.
struct Counters {
  uint64_t sequence = 1;
  SegmentId segment = 1;
  VersionId version = 1;
};

// What is added to a store at once. A log record is one Change; the manifest is one that holds everything.
// Changes only add, so they may be applied in any order.
struct Change {
  Counters counters;
  Groups groups;
  std::map<IndexId, Runs> runs;

  // The bytes of it that lie in packs.
  [[nodiscard]] uint64_t packed_bytes() const;
  // Copies whatever of it lies in an earlier pack into new pages.
  void move_out_of_packs_before(BufferPool& pool, uint32_t pack);
  void encode(Buffer& out) const;
  static Change decode(BufferPool& pool, ByteReader& in);
};

}  // namespace coppice
