// The hybrid layout: each branch appends to its own head segments, and a version is bitmaps over the segments.
#include "layout/bitmap_history.h"
#include "layout/head_segments.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

class HybridWriter final : public LayoutWriter {
 public:
  HybridWriter(LayoutHost& host, BitmapHistory& history, std::string_view branch)
      : history_(history), heads_(host, branch) {}

  RecordId reserve(TableId table, size_t count) override { return heads_.reserve(table, count); }

  std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes) override {
    heads_.save(notes);
    return history_.record(parent, next, notes);
  }

 private:
  BitmapHistory& history_;
  HeadSegments heads_;
};

class HybridLayout final : public Layout {
 public:
  explicit HybridLayout(LayoutHost& host) : host_(host), history_(host) {}

  Versions checkout(std::span<const VersionId> ids) override { return history_.checkout(ids); }
  void forget(VersionId id, Notes& notes) override { BitmapHistory::forget(id, notes); }
  bool may_change(VersionId /*parent*/, VersionId id, const Trace& trace) override {
    return history_.may_change(id, trace);
  }
  bool touches(VersionId parent, VersionId id, std::optional<TableId> table, const RecordSet& records) override {
    return history_.touches(parent, id, table, records);
  }
  void check_notes(const Version& parent, const Version& version) override { history_.check_notes(parent, version); }
  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<HybridWriter>(host_, history_, branch);
  }
  void fork(std::string_view branch, Notes& notes) override { HeadSegments::freeze(host_, branch, notes); }
  void drop(std::string_view branch, Notes& notes) override { HeadSegments::freeze(host_, branch, notes); }
  RecordSet records_needed(const ReadNotes& read_notes) override {
    return BitmapHistory::records_held(read_notes) | HeadSegments::last_records(host_, read_notes);
  }

 private:
  LayoutHost& host_;
  BitmapHistory history_;
};

}  // namespace

std::unique_ptr<Layout> make_hybrid_layout(LayoutHost& host) { return std::make_unique<HybridLayout>(host); }

}  // namespace coppice
