// The tuple-first layout: all branches append to one segment of each table, and a version is one bitmap over it.
#include <atomic>

#include "layout/bitmap_history.h"
#include "layout/head_matrix.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

// Followed by a table's id. The note is its segment.
constexpr std::string_view kSegmentKey = "t";

struct Stretch {
  RecordId next = kNoRecord;
  RecordId end = kNoRecord;
};

// Hands out the ends of the shared segments. Safe to use from several threads.
class SharedSegments {
 public:
  explicit SharedSegments(LayoutHost& host) : host_(host) {}

  void load() {
    if (loaded_) return;
    std::map<TableId, RecordId> ends;
    for (const auto& [key, note] : host_.list_notes(kSegmentKey)) {
      const auto table = ByteReader(as_bytes(key).subspan(kSegmentKey.size()), "table id").get<TableId>();
      const auto segment = ByteReader(as_bytes(note), "segment").get<SegmentId>();
      ends[table] = record_id(segment, host_.segment_end(segment));
    }
    const std::lock_guard lock(mutex_);
    if (!loaded_) ends_ = std::move(ends);
    loaded_ = true;
  }

  [[nodiscard]] RecordSet last_records(const Layout::ReadNotes& read_notes) const {
    std::vector<RecordId> records;
    read_notes(kSegmentKey, [&](std::string_view /*key*/, std::string_view note) {
      records.push_back(last_record(host_, ByteReader(as_bytes(note), "segment").get<SegmentId>()));
    });
    return RecordSet::of(std::move(records));
  }

  // Gives `own` room for `count`. It grows in place if nobody has come after it, and else moves to the end with room
  // for `spare` more.
  void make_room(TableId table, Stretch& own, size_t count, size_t spare) {
    const std::lock_guard lock(mutex_);
    RecordId& end = ends_[table];
    if (!has_room(end, count + spare)) end = record_id(host_.new_segment(), 0);
    own = own.end == end ? Stretch{own.next, own.next + count} : Stretch{end, end + count + spare};
    end = own.end;
  }

  void give_back(TableId table, const Stretch& unused) {
    const std::lock_guard lock(mutex_);
    const auto found = ends_.find(table);
    if (found != ends_.end() && found->second == unused.end) found->second = unused.next;
  }

 private:
  LayoutHost& host_;
  std::atomic<bool> loaded_ = false;
  std::mutex mutex_;
  std::map<TableId, RecordId> ends_;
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
    if (own.stretch.end - own.stretch.next < count) {
      segments_.make_room(table, own.stretch, count, std::min(own.written, kMaxSpareRecords));
    }
    own.written += count;
    return std::exchange(own.stretch.next, own.stretch.next + count);
  }

  std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes) override {
    for (const auto& [table, own] : tables_) {
      // If the parent has records in the segment, an earlier commit has noted it.
      const SegmentId segment = segment_of(own.stretch.end);
      if (records_of(parent.tables, table).next(record_id(segment, 0))) continue;
      notes[std::string(kSegmentKey) + bytes_of(table)] = bytes_of(segment);
    }
    return history_.record(parent, next, notes);
  }

 private:
  struct Own {
    Stretch stretch;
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
