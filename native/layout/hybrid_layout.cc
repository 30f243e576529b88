// The hybrid layout: each branch appends to its own head segments, and a version is bitmaps over the segments.
#include "layout/bitmap_history.h"
#include "layout/head_segments.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

class HybridWriter final : public LayoutWriter {
 public:
  HybridWriter(HeadSegments& heads, BitmapHistory& history, std::string_view branch)
      : history_(history), heads_(heads, branch) {}

  RecordId reserve(TableId table, size_t count) override { return heads_.reserve(table, count); }

  std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes) override {
    heads_.save(notes);
    return history_.record(parent, next, notes);
  }

 private:
  BitmapHistory& history_;
  HeadSegments::Writer heads_;
};

class HybridLayout final : public BitmapLayout {
 public:
  explicit HybridLayout(LayoutHost& host) : BitmapLayout(host), heads_(host) {}

  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<HybridWriter>(heads_, history(), branch);
  }
  void fork(std::string_view branch, Notes& notes) override { heads_.freeze(branch, notes); }
  void drop(std::string_view branch, Notes& notes) override { heads_.drop(branch, notes); }
  RecordSet records_needed(const ReadNotes& read_notes) override {
    return BitmapHistory::records_held(read_notes) | heads_.last_records(read_notes);
  }

 private:
  HeadSegments heads_;
};

}  // namespace

std::unique_ptr<Layout> make_hybrid_layout(LayoutHost& host) { return std::make_unique<HybridLayout>(host); }

}  // namespace coppice
