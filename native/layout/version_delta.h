#pragma once

#include "layout/layout.h"

namespace coppice {

// The XOR of two versions, table by table. It leads from either to the other; from the empty version it is a snapshot.
class VersionDelta {
 public:
  static VersionDelta between(const Version& a, const Version& b);
  // The one delta that does what all of them do.
  static VersionDelta contract(std::vector<VersionDelta> deltas);

  [[nodiscard]] bool empty() const { return tables_.empty(); }
  // The number of records.
  [[nodiscard]] uint64_t size() const;
  [[nodiscard]] RecordSet records_of(TableId table) const;
  [[nodiscard]] RecordSet all_records() const;
  void apply(Version& version) const;

  void encode(Buffer& out) const;
  static VersionDelta decode(ByteReader& in);

 private:
  struct OfTable {
    VersionId changed_at = 0;
    RecordSet records;
  };

  void toggle(TableId table, const OfTable& delta);

  std::map<TableId, OfTable> tables_;
};

}  // namespace coppice
