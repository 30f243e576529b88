#include "layout/bitmap_history.h"

#include <array>

#include "base/quick.h"
#include "layout/version_notes.h"

namespace coppice {

bool BitmapHistory::may_change(VersionId parent, VersionId id, const Trace& trace) {
  constexpr size_t kUnitsPerNote = 512;
  const VersionNote note = VersionNote::decode(id, read_version_note(host_, id));
  QuickAttempt::spend(kUnitsPerNote + note.delta.size());
  if (note.parent != parent) return true;
  const RecordSet changed = decode_delta(note.delta).records_of(trace.table);
  return trace.key ? (changed - trace.records).size() < changed.size() : !changed.empty();
}

bool BitmapHistory::touches(VersionId parent, VersionId id, std::optional<TableId> table, const RecordSet& records) {
  const VersionNote note = VersionNote::decode(id, read_version_note(host_, id));
  const Versions both = note.parent == parent ? Versions() : checkout(std::array{parent, id});
  const VersionDelta delta = both.empty() ? decode_delta(note.delta) : VersionDelta::between(*both[0], *both[1]);
  return !(records & (table ? delta.records_of(*table) : delta.all_records())).empty();
}

void BitmapHistory::check_notes(const Version& parent, const Version& version) {
  const auto leads_from = [&](const Version& from, std::string_view stored) {
    return VersionDelta::contract({VersionDelta::between(from, version), decode_delta(stored)}).empty();
  };
  const VersionNote note = VersionNote::decode(version.id, read_version_note(host_, version.id));
  const bool has_snapshot = note.chain.snapshot == version.id && note.parent != 0;
  check_stored(note.parent == parent.id && leads_from(parent, note.delta), "bitmap delta");
  check_stored(!has_snapshot || leads_from({}, host_.read_note(snapshot_key(version.id)).value_or("")), "snapshot");
}

// A delta names only records that its version or that one's parent holds, and each version's parent is noted too.
RecordSet BitmapHistory::records_held(const Layout::ReadNotes& read_notes) {
  // Deltas are joined with each other first, so that the large set is seldom copied.
  constexpr size_t kNotesPerJoin = 64;
  RecordSet held;
  RecordSet recent;
  size_t count = 0;
  read_notes(kVersionPrefix, [&](std::string_view key, std::string_view note) {
    recent = recent | decode_delta(VersionNote::decode(version_in_key(key), note).delta).all_records();
    if (++count % kNotesPerJoin == 0) held = held | std::exchange(recent, {});
  });
  return held | recent;
}

std::shared_ptr<const Version> BitmapHistory::record(const Version& parent, const Version& next, Notes& notes) {
  const VersionDelta delta = VersionDelta::between(parent, next);
  VersionNote note{parent.id, dynamic_cast<const ChainedVersion&>(parent).chain, encode_delta(delta)};
  if (parent.id == 0) {
    // A delta from the empty version is a snapshot as it is.
    note.chain = DeltaChain::start(next.id, note.delta.size(), delta.size());
  } else if (host_.snapshot_policy().is_due(note.chain)) {
    const VersionDelta whole = VersionDelta::between(Version(), next);
    const std::string& snapshot = notes[snapshot_key(next.id)] = encode_delta(whole);
    note.chain = DeltaChain::start(next.id, snapshot.size(), whole.size());
  } else {
    note.chain.add_delta(note.delta.size(), delta.size());
  }
  notes[version_key(next.id)] = note.encode(next.id);
  ChainedVersion version;
  static_cast<Version&>(version) = next;
  version.chain = note.chain;
  return held_.add(std::move(version));
}

// A version's snapshot stays until it is forgotten, since a checkout may be about to read it.
void BitmapHistory::cut(std::span<const VersionId> ids, Notes& notes) {
  // Held so that the next checkout can start from it.
  std::shared_ptr<const Version> version;
  for (const VersionId id : ids) {
    if (VersionNote::decode(id, read_version_note(host_, id)).parent == 0) continue;
    version = checkout({&id, 1}).front();
    const VersionDelta whole = VersionDelta::between(Version(), *version);
    VersionNote note{0, {}, encode_delta(whole)};
    note.chain = DeltaChain::start(id, note.delta.size(), whole.size());
    notes[version_key(id)] = note.encode(id);
  }
}

std::vector<VersionId> BitmapHistory::last_changes(VersionId id, std::string_view stored) {
  const VersionNote note = VersionNote::decode(id, stored);
  return note.parent == 0 ? decode_delta(note.delta).last_changes() : std::vector<VersionId>();
}

void BitmapHistory::forget(VersionId id, Notes& notes) { notes[version_key(id)] = notes[snapshot_key(id)] = ""; }

}  // namespace coppice
