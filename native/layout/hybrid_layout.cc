// The hybrid layout: each branch appends to its own head segment of each table, and a version is bitmaps over
// the segments.
#include "layout/bitmap_history.h"
#include "layout/layout.h"

namespace coppice {
namespace {

// The note under this key lists the branch's head segments, as pairs of table and segment.
std::string heads_key(std::string_view branch) { return "h" + std::string(branch); }

class HybridWriter final : public LayoutWriter {
 public:
  HybridWriter(LayoutHost& host, BitmapHistory& history, std::string_view branch)
      : host_(host), history_(history), heads_key_(heads_key(branch)) {
    const std::string note = host.read_note(heads_key_).value_or("");
    for (ByteReader in(as_bytes(note), "list of head segments"); !in.done();) {
      const auto table = in.get<TableId>();
      const auto segment = in.get<SegmentId>();
      next_records_[table] = record_id(segment, host.segment_end(segment));
    }
  }

  RecordId reserve(TableId table, size_t count) override {
    RecordId& next = next_records_[table];
    if (next == kNoRecord || ordinal_of(next) + count > UINT32_MAX) {
      next = record_id(host_.new_segment(), 0);
      heads_changed_ = true;
    }
    return std::exchange(next, next + count);
  }

  std::shared_ptr<const Version> record(const Version& parent, VersionId id, LiveRecords tables,
                                        Notes& notes) override {
    if (heads_changed_) {
      Buffer note;
      for (const auto& [table, next] : next_records_) {
        note.put(table);
        note.put(segment_of(next));
      }
      notes[heads_key_] = as_text(note.bytes());
    }
    return history_.record(parent, id, std::move(tables), notes);
  }

 private:
  LayoutHost& host_;
  BitmapHistory& history_;
  std::string heads_key_;
  std::map<TableId, RecordId> next_records_;
  bool heads_changed_ = false;
};

class HybridLayout final : public Layout {
 public:
  explicit HybridLayout(LayoutHost& host) : host_(host), history_(host) {}

  std::shared_ptr<const Version> checkout(VersionId id) override { return history_.checkout(id); }

  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<HybridWriter>(host_, history_, branch);
  }

  void freeze(std::string_view branch, Notes& notes) override {
    if (host_.read_note(heads_key(branch))) notes[heads_key(branch)] = "";
  }

 private:
  LayoutHost& host_;
  BitmapHistory history_;
};

}  // namespace

std::unique_ptr<Layout> make_layout(std::string_view name, LayoutHost& host) {
  return name == "hybrid" ? std::make_unique<HybridLayout>(host) : nullptr;
}

}  // namespace coppice
