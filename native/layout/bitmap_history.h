#pragma once

#include <mutex>
#include <unordered_map>

#include "layout/layout.h"

namespace coppice {

// Stores each version as the XOR with its parent, and now and then whole, so that no chain of deltas grows long.
// Safe to use from several threads.
class BitmapHistory {
 public:
  explicit BitmapHistory(LayoutHost& host) : host_(host) {}

  [[nodiscard]] std::shared_ptr<const Version> checkout(VersionId id);
  // `parent` came from this history.
  [[nodiscard]] std::shared_ptr<const Version> record(const Version& parent, VersionId id, LiveRecords tables,
                                                      Notes& notes);

 private:
  struct ChainedVersion;

  std::shared_ptr<const ChainedVersion> recall(VersionId id);
  std::shared_ptr<const Version> remember(ChainedVersion version);

  LayoutHost& host_;
  // The versions that someone still holds. A checkout starts from one, and then shares its bitmaps.
  std::mutex mutex_;
  std::unordered_map<VersionId, std::weak_ptr<const ChainedVersion>> held_;
  size_t sweep_at_ = 0;
};

}  // namespace coppice
