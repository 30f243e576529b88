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
  // For a delta from the empty version: the versions that last changed its tables.
  [[nodiscard]] std::vector<VersionId> last_changes() const;
  void apply(Version& version) const;

  // The last byte of an encoding. In format 1, neither a delta nor a version's note can end in it.
  static constexpr char kEndTag = '\xff';
  [[nodiscard]] std::string encode() const;
  static VersionDelta decode(std::string_view stored);

 private:
  struct OfTable {
    VersionId changed_at = 0;
    RecordSet records;
  };

  void toggle(TableId table, const OfTable& delta);

  std::map<TableId, OfTable> tables_;
};

}  // namespace coppice
