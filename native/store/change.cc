#include "store/change.h"

#include <utility>

#include "base/error.h"

namespace coppice {
namespace {

// Each item starts with one of these. A reader refuses what it does not know.
enum Item : uint8_t { kGroupItem = 1, kRunItem = 2, kLevelItem = 3, kIndexRunItem = 4 };

void put_item(TableId table, Buffer& out) {
  out.put(kLevelItem);
  out.put(table);
}

void put_item(MapId map, Buffer& out) {
  out.put(is_secondary_index(map) ? kIndexRunItem : kRunItem);
  is_secondary_index(map) ? out.put(map) : out.put(static_cast<uint8_t>(map));
}

}  // namespace

void Counters::raise_to(const Counters& other) {
  sequence = std::max(sequence, other.sequence);
  segment = std::max(segment, other.segment);
  version = std::max(version, other.version);
}

void Counters::encode(Buffer& out) const {
  out.put(sequence);
  out.put(segment);
  out.put(version);
}

Counters Counters::decode(ByteReader& in, uint32_t format_version) {
  Counters counters;
  counters.sequence = in.get<uint64_t>();
  if (format_version == 1) {
    counters.segment = segment_from_format_1(in.get<uint32_t>());
    counters.version = in.get<uint32_t>();
    return counters;
  }
  counters.segment = in.get<SegmentId>();
  counters.version = in.get<VersionId>();
  check_stored(counters.segment <= kSegmentLimit && counters.version <= kVersionLimit, "counter");
  return counters;
}

void Change::for_each_packed_block(const VisitBlock& visit) const {
  const VisitBlock if_packed = [&](const Block& block) {
    if (!block.in_memory()) visit(block);
  };
  for (const GroupPointer& group : groups) group->for_each_block(if_packed);
  for (const auto& [map, runs] : maps) {
    for (const RunPointer& run : runs) run->for_each_block(if_packed);
  }
  for (const auto& [table, levels] : key_indexes) {
    for (const LevelPointer& level : levels) {
      if_packed(level->versions);
      for (const RunPointer& run : level->all_runs()) run->for_each_block(if_packed);
    }
  }
}

uint64_t Change::packed_bytes() const {
  uint64_t bytes = 0;
  for (const GroupPointer& group : groups) {
    group->for_each_block([&](const Block& block) { bytes += block.in_memory() ? 0 : block.size; });
  }
  for_each_index(*this, [&](auto /*id*/, const auto& pieces) {
    for (const auto& piece : pieces) bytes += piece->in_memory() ? 0 : piece->size_bytes();
  });
  return bytes;
}

uint64_t Change::backlog_bytes() const {
  // A deletion is tiny, but key ranges pass over the deleted entry until a checkpoint joins the two.
  constexpr uint64_t kBytesPerDeletion = 256;
  uint64_t bytes = packed_bytes();
  for (const auto& [table, levels] : key_indexes) {
    for (const LevelPointer& level : levels) bytes += level->deletion_count() * kBytesPerDeletion;
  }
  return bytes;
}

void Change::encode(Buffer& out) const {
  counters.encode(out);
  for (const GroupPointer& group : groups) {
    out.put(kGroupItem);
    group->encode(out);
  }
  for_each_index(*this, [&](auto id, const auto& pieces) {
    for (const auto& piece : pieces) {
      put_item(id, out);
      piece->encode(out);
    }
  });
}

Change Change::decode(BufferPool& pool, ByteReader& in, uint32_t format_version) {
  Change change;
  change.counters = Counters::decode(in, format_version);
  while (!in.done()) {
    const auto item = in.get<Item>();
    if (item == kGroupItem) {
      change.groups.push_back(std::make_shared<const Group>(Group::decode(in)));
    } else if (item == kLevelItem) {
      Levels& levels = change.key_indexes[in.get<TableId>()];
      levels.push_back(Level::decode(pool, in));
    } else {
      const auto map = item == kIndexRunItem ? in.get<MapId>() : static_cast<MapId>(in.get<uint8_t>());
      check_stored(item == kIndexRunItem ? is_secondary_index(map) : item == kRunItem && is_sorted_map(map), "change");
      change.maps[map].push_back(Run::decode(pool, in));
    }
  }
  return change;
}

}  // namespace coppice
