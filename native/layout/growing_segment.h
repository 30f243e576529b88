// The note of a segment to which a layout goes on appending after the repository is opened again.
#pragma once

#include "layout/layout.h"

namespace coppice {

inline std::string encode_segment(SegmentId segment) {
  Buffer note;
  note.put_varint(segment);
  return std::string(as_text(note.bytes()));
}

inline SegmentId decode_segment(std::string_view note) {
  const SegmentId segment = ByteReader(as_bytes(note), "segment number").get_varint();
  check_stored(segment > 0 && segment < kSegmentLimit, "segment number");
  return segment;
}

// The ids after the segment's last committed record.
inline IdStretch rest_of_segment(LayoutHost& host, SegmentId segment) {
  return {record_id(segment, host.segment_end(segment)), record_id(segment + 1, 0)};
}

// The last record of each segment that is noted under the prefix. Keeping it keeps its id from being given out again.
inline RecordSet last_records_of_segments(LayoutHost& host, const Layout::ReadNotes& read_notes,
                                          std::string_view prefix) {
  std::vector<RecordId> records;
  read_notes(prefix, [&](std::string_view /*key*/, std::string_view note) {
    const SegmentId segment = decode_segment(note);
    if (const uint32_t end = host.segment_end(segment); end > 0) records.push_back(record_id(segment, end - 1));
  });
  return RecordSet::of(std::move(records));
}

}  // namespace coppice
