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

class HybridLayout final : public BitmapLayout {
 public:
  explicit HybridLayout(LayoutHost& host) : BitmapLayout(host), host_(host) {}

  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<HybridWriter>(host_, history(), branch);
  }
  void fork(std::string_view branch, Notes& notes) override { HeadSegments::freeze(host_, branch, notes); }
  void drop(std::string_view branch, Notes& notes) override { HeadSegments::freeze(host_, branch, notes); }
  RecordSet records_needed(const ReadNotes& read_notes) override {
    return BitmapHistory::records_held(read_notes) | HeadSegments::last_records(host_, read_notes);
  }

 private:
  LayoutHost& host_;
};

}  // namespace

std::unique_ptr<Layout> make_hybrid_layout(LayoutHost& host) { return std::make_unique<HybridLayout>(host); }

}  // namespace coppice
