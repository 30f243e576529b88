#include "store/change.h"

#include "base/error.h"

namespace coppice {
namespace {

// Each item starts with one of these. A reader refuses what it does not know.
enum Item : uint8_t { kGroupItem = 1, kRunItem = 2 };

}  // namespace

uint64_t Change::packed_bytes() const {
  uint64_t bytes = 0;
  for (const GroupPointer& group : groups) bytes += group->data.in_memory() ? 0 : group->data.size;
  for (const auto& [index, stack] : runs) {
    for (const RunPointer& run : stack) bytes += run->in_memory() ? 0 : run->size_bytes();
  }
  return bytes;
}

void Change::move_out_of_packs_before(BufferPool& pool, uint32_t pack) {
  for (GroupPointer& group : groups) {
    // The outline is written after the data, so it lies in no earlier pack.
    if (!group->data.lies_before(pack)) continue;
    group = write_to_packs(pool, read_needed(pool, *group, RecordSet::range(group->first, group->rows)), false).front();
  }
  for (auto& [index, stack] : runs) {
    for (RunPointer& run : stack) {
      if (run->lies_before(pack)) run = copy_run(pool, run);
    }
  }
}

void Change::encode(Buffer& out) const {
  out.put(counters);
  for (const GroupPointer& group : groups) {
    out.put(kGroupItem);
    group->encode(out);
  }
  for (const auto& [index, stack] : runs) {
    for (const RunPointer& run : stack) {
      out.put(kRunItem);
      out.put(index.role);
      out.put(index.table);
      run->encode(out);
    }
  }
}

Change Change::decode(BufferPool& pool, ByteReader& in) {
  Change change;
  change.counters = in.get<Counters>();
  while (!in.done()) {
    const auto item = in.get<Item>();
    if (item == kGroupItem) {
      change.groups.push_back(std::make_shared<const Group>(Group::decode(in)));
      continue;
    }
    const IndexId index{in.get<IndexId::Role>(), in.get<TableId>()};
    check_stored(item == kRunItem && index.role >= IndexId::kCatalog && index.role <= IndexId::kTableKeys, "change");
    change.runs[index].push_back(Run::decode(pool, in));
  }
  return change;
}

}  // namespace coppice
