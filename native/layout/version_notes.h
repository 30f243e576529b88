// What the layouts with bitmaps store for a version: always its delta, and now and then a snapshot too.
#pragma once

#include "layout/version_delta.h"

namespace coppice {

struct VersionNote {
  VersionId parent = 0;
  DeltaChain chain;
  // Encoded.
  std::string delta;

  // `id` is the note's own version. For encode(), the delta is not of format 1.
  [[nodiscard]] std::string encode(VersionId id) const;
  static VersionNote decode(VersionId id, std::string_view stored);
};

inline std::string snapshot_key(VersionId id) { return "s" + version_key(id).substr(kVersionPrefix.size()); }

inline VersionDelta decode_delta(std::string_view stored) { return VersionDelta::decode(stored); }
inline std::string encode_delta(const VersionDelta& delta) { return delta.encode(); }

}  // namespace coppice
