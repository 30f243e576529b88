#include "layout/version_notes.h"

#include <array>

namespace coppice {
namespace {

// The fields that hold whole numbers, in their stored order.
constexpr std::array kChainCounts = {&DeltaChain::snapshot_bytes, &DeltaChain::snapshot_records, &DeltaChain::deltas,
                                     &DeltaChain::delta_bytes, &DeltaChain::changed_records};

}  // namespace

std::string VersionNote::encode(VersionId id) const {
  Buffer out;
  out.put_varint(id - parent);
  out.put_varint(id - chain.snapshot);
  for (const auto count : kChainCounts) out.put_varint(static_cast<uint64_t>(chain.*count));
  out.put(chain.change_ratios);
  return std::string(as_text(out.bytes())) + delta;
}

VersionNote VersionNote::decode(VersionId id, std::string_view stored) {
  // Far beyond any real count, and safe to convert to an integer.
  constexpr float kCountLimit = 0x1p62F;
  const bool is_format_1 = !stored.ends_with(VersionDelta::kEndTag);
  ByteReader in(as_bytes(stored), "version");
  VersionNote note;
  note.parent = is_format_1 ? in.get<uint32_t>() : id - in.get_varint();
  note.chain.snapshot = is_format_1 ? in.get<uint32_t>() : id - in.get_varint();
  for (const auto count : kChainCounts) {
    note.chain.*count = is_format_1 ? in.get<float>() : static_cast<float>(in.get_varint());
    check_stored(note.chain.*count >= 0 && note.chain.*count < kCountLimit, "version");
  }
  note.chain.change_ratios = in.get<float>();
  note.delta = as_text(in.rest());
  check_stored(note.parent < id, "version");
  return note;
}

}  // namespace coppice
