#include "layout/head_segments.h"

namespace coppice {
namespace {

// The note under this key lists pairs of table and segment.
std::string note_key(std::string_view branch) { return "h" + std::string(branch); }

}  // namespace

HeadSegments::HeadSegments(LayoutHost& host, std::string_view branch) : host_(host), key_(note_key(branch)) {
  const std::string note = host.read_note(key_).value_or("");
  for (ByteReader in(as_bytes(note), "list of head segments"); !in.done();) {
    const auto table = in.get<TableId>();
    const auto segment = in.get<SegmentId>();
    next_records_[table] = record_id(segment, host.segment_end(segment));
  }
}

RecordId HeadSegments::reserve(TableId table, size_t count) {
  RecordId& next = next_records_[table];
  if (!has_room(next, count)) {
    next = record_id(host_.new_segment(), 0);
    changed_ = true;
  }
  return std::exchange(next, next + count);
}

void HeadSegments::save(Notes& notes) const {
  if (!changed_) return;
  Buffer note;
  for (const auto& [table, next] : next_records_) {
    note.put(table);
    note.put(segment_of(next));
  }
  notes[key_] = as_text(note.bytes());
}

RecordSet HeadSegments::last_records(LayoutHost& host, const Layout::ReadNotes& read_notes) {
  std::vector<RecordId> records;
  read_notes(note_key(""), [&](std::string_view /*key*/, std::string_view note) {
    for (ByteReader in(as_bytes(note), "list of head segments"); !in.done();) {
      in.get<TableId>();
      records.push_back(last_record(host, in.get<SegmentId>()));
    }
  });
  return RecordSet::of(std::move(records));
}

void HeadSegments::freeze(LayoutHost& host, std::string_view branch, Notes& notes) {
  if (host.read_note(note_key(branch))) notes[note_key(branch)] = "";
}

}  // namespace coppice
