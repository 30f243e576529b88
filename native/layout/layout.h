// A layout decides where new records go, and how a version's set of records is stored and found again.
#pragma once

#include <map>
#include <string>

#include "layout/record_set.h"

namespace coppice {

using TableId = uint64_t;
// Local to one repository, unlike a commit id. Version 0 has no records.
using VersionId = uint32_t;
// The live records of each table that has any.
using LiveRecords = std::map<TableId, RecordSet>;

// A checked-out version. Immutable; a layout may derive from it to keep more.
struct Version {
  virtual ~Version() = default;

  VersionId id = 0;
  LiveRecords tables;
};

inline RecordSet records_of(const LiveRecords& tables, TableId table) {
  const auto found = tables.find(table);
  return found == tables.end() ? RecordSet() : found->second;
}

// What a layout stores: keys and values that become durable with the commit. An empty value removes its key.
using Notes = std::map<std::string, std::string>;

// What the store offers a layout. Safe to use from several threads.
class LayoutHost {
 public:
  virtual ~LayoutHost() = default;

  [[nodiscard]] virtual std::optional<std::string> read_note(std::string_view key) = 0;
  [[nodiscard]] virtual SegmentId new_segment() = 0;
  // One past the segment's last committed ordinal.
  [[nodiscard]] virtual uint32_t segment_end(SegmentId segment) = 0;
};

// One transaction's dealings with the layout. A branch has at most one at a time.
class LayoutWriter {
 public:
  virtual ~LayoutWriter() = default;

  // The first of `count` consecutive unused ids. Never blocks.
  [[nodiscard]] virtual RecordId reserve(TableId table, size_t count) = 0;
  // Adds to `notes` what it takes to check the new version out again.
  [[nodiscard]] virtual std::shared_ptr<const Version> record(const Version& parent, VersionId id, LiveRecords tables,
                                                              Notes& notes) = 0;
};

// Safe to use from several threads.
class Layout {
 public:
  virtual ~Layout() = default;

  [[nodiscard]] virtual std::shared_ptr<const Version> checkout(VersionId id) = 0;
  [[nodiscard]] virtual std::unique_ptr<LayoutWriter> begin(std::string_view branch) = 0;
  // For when a branch is forked or deleted: its later records start afresh.
  virtual void freeze(std::string_view branch, Notes& notes) = 0;
};

// Null for an unknown name. `host` outlives the layout.
std::unique_ptr<Layout> make_layout(std::string_view name, LayoutHost& host);

}  // namespace coppice
