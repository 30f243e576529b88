#include "index/level.h"

#include "base/error.h"
#include "index/stack.h"

namespace coppice {
namespace {

void put_runs(const Runs& runs, Buffer& out) {
  out.put(static_cast<uint32_t>(runs.size()));
  for (const RunPointer& run : runs) run->encode(out);
}

Runs get_runs(BufferPool& pool, ByteReader& in) { return Run::decode(pool, in, in.get<uint32_t>()); }

}  // namespace

LevelPointer Level::of_commit(VersionId id, VersionId base, Runs entries, Runs deletions) {
  auto level = std::make_shared<Level>();
  level->versions = VersionForest({{.id = id, .base = base}}).encode();
  level->least_version = level->greatest_version = id;
  level->version_count = 1;
  level->strata.push_back({0, std::move(entries)});
  level->deletions = std::move(deletions);
  level->weight = 1 + level->deletion_count();
  for (const RunPointer& run : level->all_runs()) level->weight += run->entries();
  return level;
}

size_t Level::stratum_of(uint32_t place) const {
  return static_cast<size_t>(std::ranges::upper_bound(strata, place, {}, &Stratum::first_place) - strata.begin()) - 1;
}

Runs Level::all_runs() const {
  Runs all = deletions;
  for (const Stratum& stratum : strata) all.insert(all.end(), stratum.runs.begin(), stratum.runs.end());
  return all;
}

uint64_t Level::deletion_count() const {
  uint64_t count = 0;
  for (const RunPointer& run : deletions) count += run->entries();
  return count;
}

bool Level::lies_before(uint32_t pack) const {
  const auto any_is_earlier = [&](const Runs& runs) {
    return std::ranges::any_of(runs,
                               [&](const RunPointer& run) { return !run->in_memory() && run->lies_before(pack); });
  };
  return versions.lies_before(pack) || any_is_earlier(deletions) ||
         std::ranges::any_of(strata, any_is_earlier, &Stratum::runs);
}

uint64_t Level::size_bytes() const { return versions.size + total_bytes(all_runs()); }

void Level::encode(Buffer& out) const {
  versions.encode(out);
  // Format 1 has its least version here, which is never 0.
  out.put(uint32_t{0});
  for (const uint64_t number : {least_version, greatest_version - least_version, version_count, weight}) {
    out.put_varint(number);
  }
  put_runs(deletions, out);
  out.put(static_cast<uint32_t>(strata.size()));
  for (const Stratum& stratum : strata) {
    out.put(stratum.first_place);
    put_runs(stratum.runs, out);
  }
}

LevelPointer Level::decode(BufferPool& pool, ByteReader& in) {
  constexpr size_t kBytesPerVersionOfFormat1 = 20;
  Level level;
  level.versions = Block::decode(in);
  level.least_version = in.get<uint32_t>();
  if (level.least_version == 0) {
    level.least_version = in.get_varint();
    level.greatest_version = level.least_version + in.get_varint();
    level.version_count = in.get_varint();
    level.weight = in.get_varint();
  } else {
    level.greatest_version = in.get<uint32_t>();
    level.version_count = level.versions.size / kBytesPerVersionOfFormat1;
    level.weight = in.get<uint64_t>();
  }
  level.deletions = get_runs(pool, in);
  for (auto count = in.get<uint32_t>(); count > 0; count--) {
    const auto place = in.get<uint32_t>();
    check_stored(level.strata.empty() ? place == 0 : place > level.strata.back().first_place, "index level");
    level.strata.push_back({place, get_runs(pool, in)});
  }
  check_stored(!level.strata.empty(), "index level");
  return std::make_shared<const Level>(std::move(level));
}

size_t first_joinable(std::span<const LevelPointer> levels) {
  if (levels.empty()) return 0;
  size_t first = levels.size() - 1;
  for (uint64_t count = levels.back()->version_count; first > 0; first--) {
    count += levels[first - 1]->version_count;
    if (count > Level::max_versions) break;
  }
  return first;
}

std::vector<VersionId> bases_of(BufferPool& pool, const Levels& levels) {
  std::vector<VersionId> bases;
  for (const LevelPointer& level : levels) {
    for (const IndexedVersion& version : VersionForest::decode(pool.pin(level->versions, Access::kScan).bytes)) {
      if (version.place == version.root_place && version.base != 0) bases.push_back(version.base);
    }
  }
  return bases;
}

uint64_t weight_of(const Levels& levels) {
  uint64_t weight = 0;
  for (const LevelPointer& level : levels) weight += level->weight;
  return weight;
}

}  // namespace coppice
