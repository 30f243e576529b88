#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "layout/layout.h"

namespace coppice {

// Stores each version as the XOR with its parent, and whole when the snapshot policy says so.
// Safe to use from several threads.
class BitmapHistory {
 public:
  explicit BitmapHistory(LayoutHost& host) : host_(host) {}

  [[nodiscard]] std::shared_ptr<const Version> checkout(VersionId id);
  [[nodiscard]] bool may_change(VersionId id, const Trace& trace);
  // The records that any of the noted versions holds.
  [[nodiscard]] static RecordSet records_held(const Layout::ReadNotes& read_notes);
  // `parent` came from this history.
  [[nodiscard]] std::shared_ptr<const Version> record(const Version& parent, VersionId id, LiveRecords tables,
                                                      Notes& notes);

 private:
  struct ChainedVersion;

  std::shared_ptr<const ChainedVersion> recall(VersionId id);
  std::shared_ptr<const Version> remember(ChainedVersion version);
  // Returns whether a recent checkout has replayed the version too.
  bool note_replay(VersionId id);
  void keep_waypoint(ChainedVersion version);

  LayoutHost& host_;
  // The versions that someone still holds. A checkout starts from one, and then shares its bitmaps.
  std::mutex mutex_;
  std::unordered_map<VersionId, std::weak_ptr<const ChainedVersion>> held_;
  size_t sweep_at_ = 0;
  // Some of the versions that are replayed twice are held here, so that sibling branches share their common history.
  std::unordered_set<VersionId> replayed_;
  std::deque<std::shared_ptr<const Version>> waypoints_;
};

}  // namespace coppice
