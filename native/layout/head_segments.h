#pragma once

#include <mutex>

#include "layout/layout.h"

namespace coppice {

// The segments to which branches append: one for each branch and table, made on its first write. A branch's notes are
// read once, so a transaction pays only for the tables that it writes. Safe to use from several threads.
class HeadSegments {
 public:
  // The ids of one transaction. Those that it does not save are given out again.
  class Writer {
   public:
    Writer(HeadSegments& heads, std::string_view branch);

    // As LayoutWriter::reserve.
    [[nodiscard]] RecordId reserve(TableId table, size_t count);
    void save(Notes& notes) const;

   private:
    struct Own {
      IdStretch unused;
      bool has_new_segment = false;
    };

    HeadSegments& heads_;
    std::string branch_;
    std::map<TableId, Own> tables_;
  };

  explicit HeadSegments(LayoutHost& host) : host_(host) {}

  // After either, the branch's records go to new segments. drop() also frees the memory that the branch takes.
  void freeze(std::string_view branch, Notes& notes);
  void drop(std::string_view branch, Notes& notes);
  // Of the head segments of every branch.
  [[nodiscard]] RecordSet last_records(const Layout::ReadNotes& read_notes) const;

 private:
  using OfBranch = std::map<TableId, IdStretch>;

  void load(std::string_view branch);

  LayoutHost& host_;
  std::mutex mutex_;
  std::map<std::string, OfBranch, std::less<>> branches_;
};

}  // namespace coppice
