// The tuple-first layout: all branches append to the same segments of each table, and a version is a bitmap
// over them.
#include <atomic>

#include "layout/bitmap_history.h"
#include "layout/growing_segment.h"
#include "layout/head_matrix.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

// Followed by a table's id. The note is its last segment. The segments that format 1 notes under "t" no longer grow.
constexpr std::string_view kSegmentKey = "T";

// Hands out the ends of the shared segments. Safe to use from several threads.
class SharedSegments {
 public:
  explicit SharedSegments(LayoutHost& host) : host_(host) {}

  void load() {
    if (loaded_) return;
    std::map<TableId, OfTable> tables;
    for (const auto& [key, note] : host_.list_notes(kSegmentKey)) {
      const auto table = ByteReader(as_bytes(key).subspan(kSegmentKey.size()), "table id").get<TableId>();
      const SegmentId segment = decode_segment(note);
      tables[table] = {rest_of_segment(host_, segment), segment};
    }
    const std::lock_guard lock(mutex_);
    if (!loaded_) tables_ = std::move(tables);
    loaded_ = true;
  }

  [[nodiscard]] RecordSet last_records(const Layout::ReadNotes& read_notes) const {
    return last_records_of_segments(host_, read_notes, kSegmentKey);
  }

  // Gives `own` room for `count`. It grows in place if nobody has come after it, and else moves to the end with room
  // for `spare` more.
  void make_room(TableId table, IdStretch& own, size_t count, size_t spare) {
    const std::lock_guard lock(mutex_);
    IdStretch& unused = tables_[table].unused;
    const bool is_last = own.end == unused.next;
    const size_t taken = is_last ? count : count + spare;
    unused = host_.make_room({is_last ? own.next : unused.next, unused.end}, taken);
    const RecordId first = unused.take(taken);
    own = {first, unused.next};
  }

  void give_back(TableId table, const IdStretch& unused) {
    const std::lock_guard lock(mutex_);
    const auto found = tables_.find(table);
    if (found != tables_.end() && found->second.unused.next == unused.end) found->second.unused.next = unused.next;
  }

  // For a commit that has records in the segment. The note only moves on, since a compaction may have dropped the last
  // records of an earlier segment.
  void note(TableId table, SegmentId segment, Notes& notes) {
    const std::lock_guard lock(mutex_);
    SegmentId& noted = tables_[table].noted;
    if (segment <= noted) return;
    notes[std::string(kSegmentKey) + bytes_of(table)] = encode_segment(segment);
    noted = segment;
  }

 private:
  struct OfTable {
    IdStretch unused;
    SegmentId noted = 0;
  };

  LayoutHost& host_;
  std::atomic<bool> loaded_ = false;
  std::mutex mutex_;
  std::map<TableId, OfTable> tables_;
};

class TupleFirstWriter final : public LayoutWriter {
 public:
  TupleFirstWriter(SharedSegments& segments, BitmapHistory& history) : segments_(segments), history_(history) {}
  ~TupleFirstWriter() override {
    for (const auto& [table, own] : tables_) segments_.give_back(table, own.stretch);
  }
  TupleFirstWriter(const TupleFirstWriter&) = delete;
  TupleFirstWriter& operator=(const TupleFirstWriter&) = delete;

  // Only consecutive records share a row group. So a transaction that interleaves with others reserves ahead, by as
  // much as it has written, and its groups still grow.
  RecordId reserve(TableId table, size_t count) override {
    constexpr size_t kMaxSpareRecords = size_t{1} << 16;
    Own& own = tables_[table];
    if (own.stretch.size() < count) {
      segments_.make_room(table, own.stretch, count, std::min(own.written, kMaxSpareRecords));
    }
    own.written += count;
    return own.stretch.take(count);
  }

  std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes) override {
    for (const auto& [table, own] : tables_) {
      if (own.written > 0) segments_.note(table, segment_of(own.stretch.next - 1), notes);
    }
    return history_.record(parent, next, notes);
  }

 private:
  struct Own {
    IdStretch stretch;
    size_t written = 0;
  };

  SharedSegments& segments_;
  BitmapHistory& history_;
  std::map<TableId, Own> tables_;
};

class TupleFirstLayout final : public BitmapLayout {
 public:
  explicit TupleFirstLayout(LayoutHost& host) : BitmapLayout(host), segments_(host) {}

  std::unique_ptr<LayoutWriter> begin(std::string_view /*branch*/) override {
    segments_.load();
    return std::make_unique<TupleFirstWriter>(segments_, history());
  }

  void fork(std::string_view /*branch*/, Notes& /*notes*/) override {}

  void drop(std::string_view branch, Notes& /*notes*/) override {
    std::unique_lock lock(mutex_);
    const auto matrices = matrices_;
    lock.unlock();
    for (const auto& [table, matrix] : matrices) matrix->forget(branch);
  }

  RecordSet records_needed(const ReadNotes& read_notes) override {
    return BitmapHistory::records_held(read_notes) | segments_.last_records(read_notes);
  }

  std::shared_ptr<const Membership> tuple_oriented(TableId table, std::span<const Head> heads) override {
    std::unique_lock lock(mutex_);
    auto& slot = matrices_[table];
    if (!slot) slot = std::make_shared<HeadMatrix>();
    const auto matrix = slot;
    lock.unlock();
    return matrix->read(heads);
  }

 private:
  SharedSegments segments_;
  std::mutex mutex_;
  std::map<TableId, std::shared_ptr<HeadMatrix>> matrices_;
};

}  // namespace

std::unique_ptr<Layout> make_tuple_first_layout(LayoutHost& host) { return std::make_unique<TupleFirstLayout>(host); }

}  // namespace coppice
