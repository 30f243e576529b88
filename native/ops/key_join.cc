#include "ops/key_join.h"

#include "base/quick.h"
#include "index/run_cursor.h"
#include "ops/record_spill.h"

namespace coppice {

// The least keys from `floor` on that fit in a budget.
class KeyJoin::Window {
 public:
  Window(OwnedKey floor, size_t budget_bytes) : floor_(std::move(floor)), budget_bytes_(budget_bytes) {}

  // The first key that did not fit.
  [[nodiscard]] const std::optional<OwnedKey>& ceiling() const { return ceiling_; }

  void collect(const Side& side, uint8_t side_number) {
    for (const GroupPointer& group : side.view.groups_of(side.records)) {
      if (lies_outside(side.view, *group)) continue;
      const Selection rows(group->mask_of(side.records));
      const Keys keys = encode_keys(read_key_columns(side.view, *group, rows));
      for (size_t i = 0; i < keys.size(); i++) {
        if (keys[i] < floor_.view() || (ceiling_ && keys[i] >= ceiling_->view())) continue;
        keys_.push(keys[i]);
        records_.push_back(group->record_at(rows.rows()[i]));
        sides_.push_back(side_number);
      }
      if (keys_.size_bytes() + keys_.size() * kBytesPerKey > budget_bytes_ && keys_.size() > 4 * kMaxSides) halve();
    }
  }

  [[nodiscard]] std::vector<Match> matches() const {
    std::vector<Match> matches;
    matches.reserve(keys_.size());
    uint32_t previous = kNoRow;
    for (const uint32_t item : keys_.sorted_rows()) {
      if (previous == kNoRow || keys_[item] != keys_[previous]) matches.emplace_back();
      matches.back()[sides_[item]] = records_[item];
      previous = item;
    }
    return matches;
  }

 private:
  // Beside the key itself: its record, its place while sorting, and its match.
  static constexpr size_t kBytesPerKey = 64;

  [[nodiscard]] bool lies_outside(const View& view, const Group& group) const {
    const uint32_t first_column = view.table->key_columns.front();
    if ((floor_.view() == kLeastKey && !ceiling_) || !head_is_rank(view.table->types[first_column])) return false;
    const ChunkHeader header = GroupReader::summary(view, group).header(first_column);
    return header.max < floor_.head || (ceiling_ && header.min > ceiling_->head);
  }

  void halve() {
    std::vector<uint32_t> order = all_rows(keys_.size());
    const auto middle = order.begin() + static_cast<ptrdiff_t>(order.size() / 2);
    std::nth_element(order.begin(), middle, order.end(), [&](uint32_t a, uint32_t b) { return keys_[a] < keys_[b]; });
    ceiling_.emplace(keys_[*middle]);
    Keys kept;
    for (size_t item = 0; item < keys_.size(); item++) {
      if (keys_[item] >= ceiling_->view()) continue;
      records_[kept.size()] = records_[item];
      sides_[kept.size()] = sides_[item];
      kept.push(keys_[item]);
    }
    records_.resize(kept.size());
    sides_.resize(kept.size());
    keys_ = std::move(kept);
  }

  OwnedKey floor_;
  std::optional<OwnedKey> ceiling_;
  size_t budget_bytes_;
  Keys keys_;
  std::vector<RecordId> records_;
  std::vector<uint8_t> sides_;
};

KeyJoin::KeyJoin(std::vector<Side> sides) : sides_(std::move(sides)), next_window_(kLeastKey) {
  const size_t parts = sides_.at(0).view.table->key_columns.size();
  for (const Side& side : sides_) check_contract(side.view.table->key_columns.size() == parts, "unlike keys");
}

void KeyJoin::fill_window() {
  constexpr size_t kUnitsPerKey = 32;
  constexpr size_t kWriteBuffersPerWindow = 4;
  for (const Side& side : sides_) QuickAttempt::spend(side.records.size() * kUnitsPerKey);
  // What the last window holds is freed first, to keep the peak low.
  matches_ = std::vector<Match>();
  position_ = 0;
  batch_ends_.clear();
  batch_ = 0;
  spills_ = {};
  Window window(*next_window_, kWriteBuffersPerWindow * view(0).store->write_buffer_bytes());
  for (size_t side = 0; side < sides_.size(); side++) window.collect(sides_[side], static_cast<uint8_t>(side));
  matches_ = window.matches();
  next_window_ = window.ceiling();
  is_planned_ = false;
}

size_t KeyJoin::end_of_batch(size_t first) const {
  std::vector<RecordReader> readers;
  readers.reserve(sides_.size());
  for (const Side& side : sides_) readers.emplace_back(side.view);
  size_t end = first;
  for (size_t bytes = 0; end < std::min(matches_.size(), first + kMaxGroupRows) && bytes < kBatchBytes; end++) {
    QuickAttempt::spend(sides_.size());
    for (size_t side = 0; side < sides_.size(); side++) bytes += readers[side].size_bound(matches_[end][side]);
  }
  return end;
}

void KeyJoin::plan_spills() {
  QuickAttempt::will_block();
  for (size_t side = 0; side < sides_.size(); side++) {
    if (!RecordSpill::outgrow_pool(view(side), records(side))) continue;
    while (batch_ends_.empty() || batch_ends_.back() < matches_.size()) {
      batch_ends_.push_back(end_of_batch(batch_ends_.empty() ? 0 : batch_ends_.back()));
    }
    RecordSpill::Batches batches;
    for (size_t first = 0; const size_t end : batch_ends_) {
      batches.push_back(records_on_side(std::span(matches_).subspan(first, end - first), side));
      first = end;
    }
    spills_.at(side) = RecordSpill::plan(view(side), std::move(batches));
  }
  is_planned_ = true;
}

std::span<const KeyJoin::Match> KeyJoin::peek() {
  while (position_ == matches_.size() && next_window_) fill_window();
  size_t end = batch_ends_.empty() ? end_of_batch(position_) : position_;
  if (!is_planned_ && end < matches_.size()) plan_spills();
  if (!batch_ends_.empty() && position_ < matches_.size()) {
    batch_ = static_cast<size_t>(std::ranges::upper_bound(batch_ends_, position_) - batch_ends_.begin());
    end = batch_ends_[batch_];
  }
  return std::span(matches_).subspan(position_, end - position_);
}

std::vector<RecordId> records_on_side(std::span<const KeyJoin::Match> matches, size_t side) {
  std::vector<RecordId> records(matches.size());
  for (size_t i = 0; i < matches.size(); i++) records[i] = matches[i][side];
  return records;
}

}  // namespace coppice
