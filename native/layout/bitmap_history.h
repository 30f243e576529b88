#pragma once

#include "layout/checkout.h"

namespace coppice {

// Stores each version as the XOR with its parent, and also whole when the snapshot policy says so.
// Safe to use from several threads.
class BitmapHistory {
 public:
  explicit BitmapHistory(LayoutHost& host) : host_(host) {}

  [[nodiscard]] Versions checkout(std::span<const VersionId> ids) { return check_out_deltas(host_, held_, ids); }
  [[nodiscard]] bool may_change(VersionId id, const Trace& trace);
  [[nodiscard]] bool touches(VersionId parent, VersionId id, std::optional<TableId> table, const RecordSet& records);
  void check_notes(const Version& parent, const Version& version);
  // The records that any of the noted versions holds.
  [[nodiscard]] static RecordSet records_held(const Layout::ReadNotes& read_notes);
  // `parent` came from this history.
  [[nodiscard]] std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes);
  static void forget(VersionId id, Notes& notes);

 private:
  LayoutHost& host_;
  HeldVersions held_;
};

// A layout whose versions are in a BitmapHistory.
class BitmapLayout : public Layout {
 public:
  explicit BitmapLayout(LayoutHost& host) : history_(host) {}

  Versions checkout(std::span<const VersionId> ids) override { return history_.checkout(ids); }
  void forget(VersionId id, Notes& notes) override { BitmapHistory::forget(id, notes); }
  bool may_change(VersionId /*parent*/, VersionId id, const Trace& trace) override {
    return history_.may_change(id, trace);
  }
  bool touches(VersionId parent, VersionId id, std::optional<TableId> table, const RecordSet& records) override {
    return history_.touches(parent, id, table, records);
  }
  void check_notes(const Version& parent, const Version& version) override { history_.check_notes(parent, version); }

 protected:
  BitmapHistory& history() { return history_; }

 private:
  BitmapHistory history_;
};

}  // namespace coppice
