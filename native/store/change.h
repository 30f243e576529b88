#pragma once

#include "index/level_stack.h"
#include "index/run_stack.h"
#include "layout/layout.h"
#include "store/group.h"

namespace coppice {

// A stack of runs: one of the store's two sorted maps, or from 256 on, a secondary index.
enum class MapId : uint64_t { kCatalog = 1, kLayoutNotes = 2 };  // NOLINT(performance-enum-size)

inline bool is_secondary_index(MapId map) { return static_cast<uint64_t>(map) > UINT8_MAX; }
inline bool is_sorted_map(MapId map) { return map == MapId::kCatalog || map == MapId::kLayoutNotes; }

// The next unused number of each kind.
struct Counters {
  uint64_t sequence = 1;
  SegmentId segment = 1;
  VersionId version = 1;

  // Raises each counter to at least that of `other`.
  void raise_to(const Counters& other);
  void encode(Buffer& out) const;
  static Counters decode(ByteReader& in, uint32_t format_version);
};

// A set of additions to a store that become durable together. A log record is one Change, and a Manifest has a Change
// that holds everything. Changes only add, so they may be applied in any order.
struct Change {
  Counters counters;
  Groups groups;
  std::map<TableId, Levels> key_indexes;
  std::map<MapId, Runs> maps;

  // Calls `visit(id, pieces)` for each key index and map. The catalog comes last, so that whoever finds a commit in it
  // finds all that the commit needs.
  template <class Self, class Visit>
  static void for_each_index(Self& change, Visit visit) {
    for (auto& [table, levels] : change.key_indexes) visit(table, levels);
    for (auto map = change.maps.rbegin(); map != change.maps.rend(); ++map) visit(map->first, map->second);
  }
  Levels& pieces(TableId table) { return key_indexes[table]; }
  Runs& pieces(MapId map) { return maps[map]; }

  // Visits every block that lies in a pack. A page that this misses would be freed while it is in use.
  void for_each_packed_block(const VisitBlock& visit) const;
  // The bytes of this change that lie in packs.
  [[nodiscard]] uint64_t packed_bytes() const;
  // What this change adds to Store::backlog(), besides the size of its log record.
  [[nodiscard]] uint64_t backlog_bytes() const;
  void encode(Buffer& out) const;
  // `format_version` is that of the file which holds the change.
  static Change decode(BufferPool& pool, ByteReader& in, uint32_t format_version);
};

}  // namespace coppice
