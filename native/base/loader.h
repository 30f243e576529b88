#pragma once

#include "base/buffer.h"

namespace coppice {

// Fills in bytes that have an address already, but are read from the disk only on demand. Bytes may be used once load()
// has returned for them, and Buffer::kSlackBytes past them are then readable too. Any thread may call any method.
class Loader {
 public:
  virtual ~Loader() = default;

  [[nodiscard]] virtual bool has(Bytes range) const = 0;
  // Neighbouring ranges share a read. Throws CORRUPT on damage, and NotQuick where it would block a QuickAttempt.
  virtual void load(std::span<const Bytes> ranges) = 0;
  // A hint that the ranges will be loaded soon.
  virtual void read_ahead(std::span<const Bytes> ranges) = 0;

  void load_one(Bytes range) {
    if (!has(range)) load({&range, 1});
  }
};

}  // namespace coppice
