#include "layout/head_matrix.h"

#include "base/quick.h"

namespace coppice {
namespace {

using Bank = HeadMatrix::Bank;
constexpr size_t kBankColumns = HeadMatrix::kBankColumns;

// Reads the rows of a bank, for ascending records.
class BankCursor {
 public:
  explicit BankCursor(const Bank& bank) : bank_(bank) {}

  uint64_t row(RecordId record) {
    if (const RecordId start = record - record % HeadMatrix::kTileRecords; start != start_) {
      const auto found = bank_.find(start_ = start);
      tile_ = found == bank_.end() ? nullptr : found->second.get();
    }
    return tile_ == nullptr ? 0 : (*tile_)[record % HeadMatrix::kTileRecords];
  }

 private:
  const Bank& bank_;
  RecordId start_ = kNoRecord;
  const HeadMatrix::Tile* tile_ = nullptr;
};

class MatrixMembership final : public Membership {
 public:
  MatrixMembership(std::vector<std::shared_ptr<const Bank>> banks, std::vector<size_t> columns)
      : banks_(std::move(banks)), columns_(std::move(columns)), versions_in_bank_(banks_.size()) {
    for (size_t version = 0; version < columns_.size(); version++) {
      versions_in_bank_[columns_[version] / kBankColumns].push_back(version);
    }
  }

  [[nodiscard]] size_t versions() const override { return columns_.size(); }

  [[nodiscard]] Mask mask(size_t version, RecordId first, size_t count) const override {
    BankCursor cursor(*banks_[columns_[version] / kBankColumns]);
    const size_t column = columns_[version] % kBankColumns;
    Mask mask(mask_words(count));
    for (size_t i = 0; i < count; i++) mask[i / 64] |= ((cursor.row(first + i) >> column) & 1) << (i % 64);
    return mask;
  }

  void add_holders(RecordId first, RowIndexes rows, uint8_t* out) const override {
    for (size_t bank = 0; bank < banks_.size(); bank++) {
      BankCursor cursor(*banks_[bank]);
      // Neighbours mostly have the same row, which is then put in the versions' order only once.
      uint64_t last_row = 0;
      std::vector<uint8_t> holders(holder_bytes());
      for (size_t place = 0; !versions_in_bank_[bank].empty() && place < rows.size(); place++) {
        const uint64_t row = cursor.row(first + rows[place]);
        if (std::exchange(last_row, row) != row) {
          std::fill(holders.begin(), holders.end(), 0);
          for (const size_t version : versions_in_bank_[bank]) {
            holders[version / 8] |=
                static_cast<uint8_t>(((row >> (columns_[version] % kBankColumns)) & 1) << (version % 8));
          }
        }
        for (size_t i = 0; row != 0 && i < holders.size(); i++) out[place * holders.size() + i] |= holders[i];
      }
    }
  }

 private:
  std::vector<std::shared_ptr<const Bank>> banks_;
  std::vector<size_t> columns_;
  std::vector<std::vector<size_t>> versions_in_bank_;
};

// Flips, in a copy of `bank`, the bits of each column's records.
std::shared_ptr<const Bank> flipped(const Bank& bank, const std::map<size_t, RecordSet>& deltas) {
  auto next = std::make_shared<Bank>(bank);
  std::map<RecordId, HeadMatrix::Tile*> copies;
  for (const auto& [column, delta] : deltas) {
    for (auto record = delta.next(0); record; record = delta.next((*record | (HeadMatrix::kTileRecords - 1)) + 1)) {
      const RecordId start = *record - *record % HeadMatrix::kTileRecords;
      HeadMatrix::Tile*& tile = copies[start];
      if (tile == nullptr) {
        auto& shared = (*next)[start];
        auto copy = shared ? std::make_shared<HeadMatrix::Tile>(*shared) : std::make_shared<HeadMatrix::Tile>();
        tile = copy.get();
        shared = std::move(copy);
      }
      for (const uint32_t row : set_rows(delta.mask(start, HeadMatrix::kTileRecords)))
        (*tile)[row] ^= uint64_t{1} << column;
    }
  }
  return next;
}

}  // namespace

std::shared_ptr<const Membership> HeadMatrix::read(std::span<const Head> heads) {
  QuickAttempt::will_block();
  std::map<std::string_view, const RecordSet*> seen;
  for (const Head& head : heads) {
    if (!(*seen.try_emplace(head.branch, &head.records).first->second ^ head.records).empty()) return nullptr;
  }
  const std::lock_guard lock(mutex_);
  std::vector<size_t> columns;
  std::map<size_t, std::map<size_t, RecordSet>> deltas_by_bank;
  for (const Head& head : heads) {
    if (!column_of_.contains(head.branch)) {
      if (free_columns_.empty()) {
        banks_.resize(contents_.size() / kBankColumns + 1, std::make_shared<const Bank>());
        contents_.emplace_back();
        free_columns_.push_back(contents_.size() - 1);
      }
      column_of_.emplace(head.branch, free_columns_.back());
      free_columns_.pop_back();
    }
    const size_t column = columns.emplace_back(column_of_.find(head.branch)->second);
    const RecordSet delta = contents_[column] ^ head.records;
    if (!delta.empty()) deltas_by_bank[column / kBankColumns][column % kBankColumns] = delta;
  }
  auto banks = banks_;
  for (const auto& [bank, deltas] : deltas_by_bank) banks[bank] = flipped(*banks[bank], deltas);
  // Nothing below can fail, so the banks and their contents change together.
  banks_.swap(banks);
  for (size_t i = 0; i < heads.size(); i++) contents_[columns[i]] = heads[i].records;
  return std::make_shared<const MatrixMembership>(banks_, std::move(columns));
}

void HeadMatrix::forget(std::string_view branch) {
  const std::lock_guard lock(mutex_);
  const auto found = column_of_.find(branch);
  if (found == column_of_.end()) return;
  free_columns_.push_back(found->second);
  column_of_.erase(found);
}

}  // namespace coppice
