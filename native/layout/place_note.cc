#include "layout/place_note.h"

namespace coppice {
namespace {

// A note starts with one of these. In format 1 it starts with its number of tables.
constexpr uint32_t kPlaceSnapshotTag = UINT32_MAX;
constexpr uint32_t kPlaceDeltaTag = UINT32_MAX - 1;

void encode_table_place(const TablePlace& table, Buffer& out) {
  out.put_varint(table.changed_at);
  table.place.encode(out);
}

// Braces run their initialisers in order.
TablePlace decode_table_place(ByteReader& in) { return {in.get_varint(), Place::decode(in)}; }

}  // namespace

std::string PlaceNote::encode(VersionId id) const {
  Buffer out;
  out.put(base == 0 ? kPlaceSnapshotTag : kPlaceDeltaTag);
  if (base != 0) {
    out.put_varint(id - base);
    out.put_varint(changes_since_snapshot);
  }
  for (const auto& [table, change] : changes) {
    out.put(table);
    if (base != 0) encode_table_place(change.before, out);
    encode_table_place(change.after, out);
  }
  return std::string(as_text(out.bytes()));
}

PlaceNote PlaceNote::decode(VersionId id, std::string_view stored) {
  ByteReader in(as_bytes(stored), "version");
  PlaceNote note;
  const auto tag = in.get<uint32_t>();
  if (tag == kPlaceDeltaTag) {
    note.base = id - in.get_varint();
    check_stored(note.base > 0 && note.base < id, "version");
    note.changes_since_snapshot = in.get_varint();
  }
  const bool is_format_1 = tag != kPlaceDeltaTag && tag != kPlaceSnapshotTag;
  for (uint32_t i = 0; is_format_1 ? i < tag : !in.done(); i++) {
    PlaceChange& change = note.changes[in.get<TableId>()];
    if (tag == kPlaceDeltaTag) change.before = decode_table_place(in);
    change.after = is_format_1 ? TablePlace{in.get<uint32_t>(), in.get<Place>()} : decode_table_place(in);
  }
  return note;
}

}  // namespace coppice
