#include "layout/bitmap_history.h"

#include "base/error.h"
#include "base/quick.h"

namespace coppice {

// A note is the id of the version that it builds on, then each table's XOR with it. One that builds on the empty
// version 0 is a snapshot.
struct BitmapHistory::ChainedVersion : Version {
  DeltaChain chain;

  void follow(VersionId base, size_t note_bytes, uint64_t records) {
    if (base == 0) {
      chain = {.snapshot_bytes = note_bytes, .snapshot_records = records};
    } else {
      chain.add_delta(note_bytes, records);
    }
  }
};

namespace {

constexpr size_t kUnitsPerNote = 512;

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
    uint64_t records = 0;
    while (!in.done()) {
      const auto table = in.get<TableId>();
      const RecordSet delta = RecordSet::decode(in);
      records += delta.size();
      toggle(base == 0 ? version.tables : deltas, table, delta);
    }
    version.follow(base, note.size(), records);
    if (note_replay(link) && link != id && (base == 0 || applied % kLinksPerWaypoint == 0)) {
      catch_up();
      keep_waypoint(version);
    }
  }
  catch_up();
  return remember(std::move(version));
}

bool BitmapHistory::may_change(VersionId id, const Trace& trace) {
  const std::string note = read_version_note(host_, id);
  QuickAttempt::spend(kUnitsPerNote + note.size());
  ByteReader in(as_bytes(note), "version");
  if (in.get<VersionId>() == 0) return true;
  while (!in.done()) {
    const auto table = in.get<TableId>();
    const RecordSet delta = RecordSet::decode(in);
    if (table == trace.table) return !trace.key || (delta - trace.records).size() < delta.size();
  }
  return false;
}

// A delta names only records that its version or that one's parent holds, and each version's parent is noted too.
RecordSet BitmapHistory::records_held(const Layout::ReadNotes& read_notes) {
  // Deltas are joined with each other first, so that the large set is seldom copied.
  constexpr size_t kNotesPerJoin = 64;
  RecordSet held;
  RecordSet recent;
  size_t count = 0;
  read_notes(kVersionPrefix, [&](std::string_view /*key*/, std::string_view note) {
    ByteReader in(as_bytes(note), "version");
    in.get<VersionId>();
    while (!in.done()) {
      in.get<TableId>();
      recent = recent | RecordSet::decode(in);
    }
    if (++count % kNotesPerJoin == 0) held = held | std::exchange(recent, {});
  });
  return held | recent;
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
  const VersionId base = host_.snapshot_policy().is_due(version.chain) ? 0 : parent.id;
  LiveRecords deltas = tables;
  if (base != 0) {
    for (const auto& [table, records] : parent.tables) toggle(deltas, table, records);
  }
  Buffer note;
  note.put(base);
  uint64_t changed = 0;
  for (const auto& [table, delta] : deltas) {
    note.put(table);
    delta.encode(note);
    changed += delta.size();
  }
  notes[version_key(id)] = as_text(note.bytes());
  version.follow(base, note.size(), changed);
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
