// What the layouts with bitmaps store for a version: always its delta, and now and then a snapshot too.
#pragma once

#include "layout/version_delta.h"

namespace coppice {

struct VersionNote {
  VersionId parent = 0;
  DeltaChain chain;
  // Encoded.
  std::string delta;

  [[nodiscard]] std::string encode() const { return bytes_of(parent) + bytes_of(chain) + delta; }
  static VersionNote decode(VersionId id, std::string_view stored) {
    ByteReader in(as_bytes(stored), "version");
    // Braces run their initialisers in order.
    VersionNote note{in.get<VersionId>(), in.get<DeltaChain>(), std::string(as_text(in.rest()))};
    check_stored(note.parent < id && note.chain.replay_cost() >= 0, "version");
    return note;
  }
};

inline std::string snapshot_key(VersionId id) { return "s" + version_key(id).substr(kVersionPrefix.size()); }

inline VersionDelta decode_delta(std::string_view stored) {
  ByteReader in(as_bytes(stored), "version");
  return VersionDelta::decode(in);
}

inline std::string encode_delta(const VersionDelta& delta) {
  Buffer stored;
  delta.encode(stored);
  return std::string(as_text(stored.bytes()));
}

}  // namespace coppice
