#pragma once

#include "ops/draft.h"

namespace coppice::concurrent {

// Throws unless it holds.
void expect(bool holds, const std::string& what);

// A repository with one table of (id, amount, note), which makes the calls that TypeScript would make. It takes no lock
// of its own, since that would hide races: callers keep to one writer a branch.
class Ledger {
 public:
  struct Entry {
    int32_t id;
    int32_t amount;
  };
  struct Totals {
    uint64_t rows;
    int64_t amount;
  };

  Ledger(const std::string& folder, const std::string& layout);

  [[nodiscard]] const std::shared_ptr<Store>& store() const { return store_; }
  [[nodiscard]] VersionId head(const std::string& branch) const;
  [[nodiscard]] View view(VersionId id) const;
  [[nodiscard]] View view(const std::string& branch) const;

  void fork_main(const std::string& branch) const;
  void upsert(const std::string& branch, std::span<const Entry> entries) const;
  void merge_into_main(VersionId base, VersionId theirs) const;
  void erase(int32_t id) const;

  // One for each view. Several threads share the scan, here and below.
  [[nodiscard]] static std::vector<Totals> totals(std::span<const View> views);
  [[nodiscard]] static uint64_t count_distinct_rows(std::span<const View> views);
  [[nodiscard]] static std::string key_of(int32_t id);

 private:
  [[nodiscard]] std::shared_ptr<const Version> checkout(VersionId id) const;
  void commit(Draft& draft, const std::string& branch, const Version* merged) const;

  std::shared_ptr<Store> store_;
  std::shared_ptr<const Table> table_;
};

}  // namespace coppice::concurrent
