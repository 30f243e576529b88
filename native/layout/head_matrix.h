#pragma once

#include <array>
#include <mutex>

#include "layout/layout.h"

namespace coppice {

// The tuple-oriented index of one table: for each record, a row with one bit for each branch head. A head's column
// is brought up to date, by its delta, when it is next read. Safe to use from several threads.
class HeadMatrix {
 public:
  static constexpr size_t kBankColumns = 64;
  static constexpr size_t kTileRecords = 4096;
  // 64 columns, in tiles by their first record. Shared tiles are never changed, so readers keep what they were given.
  using Tile = std::array<uint64_t, kTileRecords>;
  using Bank = std::map<RecordId, std::shared_ptr<const Tile>>;

  // Null if a branch comes twice with different records, as it may when it has just moved.
  [[nodiscard]] std::shared_ptr<const Membership> read(std::span<const Head> heads);
  // Lets another branch take the column.
  void forget(std::string_view branch);

 private:
  std::mutex mutex_;
  std::map<std::string, size_t, std::less<>> column_of_;
  std::vector<size_t> free_columns_;
  // What each column holds now.
  std::vector<RecordSet> contents_;
  std::vector<std::shared_ptr<const Bank>> banks_;
};

}  // namespace coppice
