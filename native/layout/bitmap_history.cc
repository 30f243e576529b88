#include "layout/bitmap_history.h"

#include "base/error.h"
#include "base/quick.h"

namespace coppice {

// A note is the id of the version that it builds on, then each table's XOR with it. One that builds on the empty
// version 0 is a snapshot.
struct BitmapHistory::ChainedVersion : Version {
  uint64_t snapshot_bytes = 0;
  // The work of applying the deltas since that snapshot, in bytes.
  uint64_t chain_cost = 0;

  void follow(VersionId base, size_t note_bytes) {
    constexpr size_t kLookupCostBytes = 1024;
    if (base == 0) snapshot_bytes = note_bytes;
    chain_cost = base == 0 ? 0 : chain_cost + note_bytes + kLookupCostBytes;
  }
  // Snapshots then take a bounded share of the history, and a checkout a bounded multiple of reading one.
  [[nodiscard]] bool snapshot_is_due() const {
    constexpr uint64_t kMinChainCost = uint64_t{256} << 10;
    constexpr uint64_t kChainCostPerSnapshotByte = 8;
    return chain_cost > std::max(kMinChainCost, snapshot_bytes * kChainCostPerSnapshotByte);
  }
};

namespace {

void toggle(LiveRecords& tables, TableId table, const RecordSet& delta) {
  const RecordSet toggled = tables[table] ^ delta;
  if (toggled.empty()) {
    tables.erase(table);
  } else {
    tables[table] = toggled;
  }
}

}  // namespace

std::shared_ptr<const Version> BitmapHistory::checkout(VersionId id) {
  if (auto held = recall(id)) return held;
  ChainedVersion version;
  std::vector<std::pair<VersionId, std::string>> chain;
  for (VersionId link = id; link != 0;) {
    if (const auto held = recall(link)) {
      version = *held;
      break;
    }
    std::string note = read_version_note(host_, link);
    constexpr size_t kUnitsPerNote = 512;
    QuickAttempt::spend(kUnitsPerNote + note.size());
    const auto base = ByteReader(as_bytes(note), "version").get<VersionId>();
    check_stored(base < link, "version");
    chain.emplace_back(std::exchange(link, base), std::move(note));
  }
  // The deltas are joined first, since they are small, so that the large sets are touched once.
  LiveRecords deltas;
  const auto catch_up = [&] {
    for (const auto& [table, delta] : std::exchange(deltas, {})) toggle(version.tables, table, delta);
  };
  constexpr size_t kLinksPerWaypoint = 8;
  for (size_t applied = 1; !chain.empty(); chain.pop_back(), applied++) {
    const auto& [link, note] = chain.back();
    ByteReader in(as_bytes(note), "version");
    const auto base = in.get<VersionId>();
    version.id = link;
    version.follow(base, note.size());
    while (!in.done()) {
      const auto table = in.get<TableId>();
      toggle(base == 0 ? version.tables : deltas, table, RecordSet::decode(in));
    }
    if (note_replay(link) && link != id && (base == 0 || applied % kLinksPerWaypoint == 0)) {
      catch_up();
      keep_waypoint(version);
    }
  }
  catch_up();
  return remember(std::move(version));
}

bool BitmapHistory::note_replay(VersionId id) {
  constexpr size_t kMaxReplayed = 4096;
  const std::lock_guard lock(mutex_);
  if (replayed_.size() == kMaxReplayed) replayed_.clear();
  return !replayed_.insert(id).second;
}

void BitmapHistory::keep_waypoint(ChainedVersion version) {
  constexpr size_t kMaxWaypoints = 64;
  auto held = remember(std::move(version));
  const std::lock_guard lock(mutex_);
  if (waypoints_.size() == kMaxWaypoints) waypoints_.pop_front();
  waypoints_.push_back(std::move(held));
}

std::shared_ptr<const Version> BitmapHistory::record(const Version& parent, VersionId id, LiveRecords tables,
                                                     Notes& notes) {
  ChainedVersion version = dynamic_cast<const ChainedVersion&>(parent);
  const VersionId base = version.snapshot_is_due() ? 0 : parent.id;
  LiveRecords deltas = tables;
  if (base != 0) {
    for (const auto& [table, records] : parent.tables) toggle(deltas, table, records);
  }
  Buffer note;
  note.put(base);
  for (const auto& [table, delta] : deltas) {
    note.put(table);
    delta.encode(note);
  }
  notes[version_key(id)] = as_text(note.bytes());
  version.follow(base, note.size());
  version.id = id;
  version.tables = std::move(tables);
  return remember(std::move(version));
}

std::shared_ptr<const BitmapHistory::ChainedVersion> BitmapHistory::recall(VersionId id) {
  const std::lock_guard lock(mutex_);
  const auto found = held_.find(id);
  return found == held_.end() ? nullptr : found->second.lock();
}

std::shared_ptr<const Version> BitmapHistory::remember(ChainedVersion version) {
  auto shared = std::make_shared<const ChainedVersion>(std::move(version));
  const std::lock_guard lock(mutex_);
  if (held_.size() >= sweep_at_) {
    std::erase_if(held_, [](const auto& entry) { return entry.second.expired(); });
    sweep_at_ = 2 * held_.size() + 1;
  }
  held_[shared->id] = shared;
  return shared;
}

}  // namespace coppice
