#pragma once

#include "layout/layout.h"

namespace coppice {

// The segments to which one branch appends, one for each table, each made on its first write.
class HeadSegments {
 public:
  HeadSegments(LayoutHost& host, std::string_view branch);

  // As LayoutWriter::reserve.
  [[nodiscard]] RecordId reserve(TableId table, size_t count);
  void save(Notes& notes) const;
  // The branch's later records then go to new segments.
  static void freeze(LayoutHost& host, std::string_view branch, Notes& notes);
  // Of the head segments of every branch.
  [[nodiscard]] static RecordSet last_records(LayoutHost& host, const Layout::ReadNotes& read_notes);

 private:
  LayoutHost& host_;
  std::string key_;
  std::map<TableId, RecordId> next_records_;
  bool changed_ = false;
};

}  // namespace coppice
