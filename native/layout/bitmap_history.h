#pragma once

#include "layout/checkout.h"

namespace coppice {

// Stores each version as the XOR with its parent, and also whole when the snapshot policy says so.
// Safe to use from several threads.
class BitmapHistory {
 public:
  explicit BitmapHistory(LayoutHost& host) : host_(host) {}

  [[nodiscard]] Versions checkout(std::span<const VersionId> ids) { return check_out_deltas(host_, held_, ids); }
  [[nodiscard]] bool may_change(VersionId parent, VersionId id, const Trace& trace);
  [[nodiscard]] bool touches(VersionId parent, VersionId id, std::optional<TableId> table, const RecordSet& records);
  void check_notes(const Version& parent, const Version& version);
  // The records that any of the noted versions holds.
  [[nodiscard]] static RecordSet records_held(const Layout::ReadNotes& read_notes);
  // `parent` came from this history.
  [[nodiscard]] std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes);
  // Stores each version as a delta from the empty version.
  void cut(std::span<const VersionId> ids, Notes& notes);
  [[nodiscard]] static std::vector<VersionId> last_changes(VersionId id, std::string_view stored);
  static void forget(VersionId id, Notes& notes);

 private:
  LayoutHost& host_;
  HeldVersions held_;
};

// A layout whose versions are in a BitmapHistory.
class BitmapLayout : public Layout {
 public:
  explicit BitmapLayout(LayoutHost& host) : history_(host) {}

  Versions checkout(std::span<const VersionId> ids) override {
    return cuts().retry([&](uint64_t /*cuts_before*/) { return history_.checkout(ids); });
  }
  void cut(std::span<const VersionId> ids, const ReadNotes& /*read_notes*/, Notes& notes) override {
    history_.cut(ids, notes);
  }
  void forget(VersionId id, Notes& notes) override { BitmapHistory::forget(id, notes); }
  bool may_change(VersionId parent, VersionId id, const Trace& trace) override {
    return history_.may_change(parent, id, trace);
  }
  bool touches(VersionId parent, VersionId id, std::optional<TableId> table, const RecordSet& records) override {
    return history_.touches(parent, id, table, records);
  }
  void check_notes(const Version& parent, const Version& version) override { history_.check_notes(parent, version); }

 protected:
  BitmapHistory& history() { return history_; }

 private:
  [[nodiscard]] std::vector<VersionId> last_changes(VersionId id, std::string_view note) const override {
    return BitmapHistory::last_changes(id, note);
  }

  BitmapHistory history_;
};

}  // namespace coppice
