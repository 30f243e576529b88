#pragma once

#include "layout/record_set.h"

namespace coppice {

// Which of a list of versions hold which records, read either way round. Immutable; safe from several threads.
class Membership {
 public:
  virtual ~Membership() = default;

  [[nodiscard]] virtual size_t versions() const = 0;
  // As RecordSet::mask, for one version.
  [[nodiscard]] virtual Mask mask(size_t version, RecordId first, size_t count) const = 0;
  // The version's records, or null if they are not kept as a set.
  [[nodiscard]] virtual const RecordSet* set_of(size_t /*version*/) const { return nullptr; }
  // For record first + row, for each of the ascending `rows`, sets the bits of its holders in holder_bytes() of `out`.
  virtual void add_holders(RecordId first, RowIndexes rows, uint8_t* out) const = 0;

  [[nodiscard]] size_t holder_bytes() const { return (versions() + 7) / 8; }
};

// Branch-oriented: one bitmap for each version.
std::shared_ptr<const Membership> membership_of(std::vector<RecordSet> versions);

}  // namespace coppice
