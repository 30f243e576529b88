#include "ops/deferred_rows.h"

namespace coppice {

bool DeferredRows::is_full() const {
  constexpr size_t kMaxRows = size_t{1} << 19;
  constexpr size_t kMaxBytes = size_t{16} << 20;
  // Each field will have a flag, whether it is given or not.
  const size_t flag_bytes = current_.size() * values_.size();
  return current_.size() >= kMaxRows || size_bytes(values_) + flag_bytes >= kMaxBytes;
}

CheckedRows DeferredRows::add(const CheckedRows& rows) {
  std::vector<uint32_t> stored;
  std::vector<uint32_t> added;
  for (uint32_t row = 0; row < rows.current.size(); row++) {
    (rows.current[row] == kNoRecord ? added : stored).push_back(row);
  }
  if (empty()) {
    values_ = table_->empty_batch(table_->all_columns);
    omitted_.assign(values_.size(), {});
  }
  for (size_t i = 0; i < values_.size(); i++) {
    if (rows.values[i].size() == 0) continue;
    values_[i].push_nulls(current_.size() - values_[i].size());
    values_[i].append(rows.values[i], stored);
    omitted_[i].resize(current_.size(), 1);
    for (const uint32_t row : stored) omitted_[i].push_back(rows.omitted ? rows.omitted->column(i)[row] : 0);
  }
  for (const uint32_t row : stored) {
    current_.push_back(rows.current[row]);
    originals_.push_back(rows.originals[row]);
  }
  replaced_ = replaced_ | RecordSet::of(rows.current);
  // A new row has no stored value to keep, so it gives every column.
  return {added.empty() ? Batch() : take(rows.values, added), std::nullopt, pick(rows.current, added),
          pick(rows.originals, added)};
}

CheckedRows DeferredRows::take_all() {
  const size_t count = current_.size();
  std::optional<FieldFlags> omitted;
  for (size_t i = 0; i < values_.size(); i++) {
    if (values_[i].size() == 0) continue;
    values_[i].push_nulls(count - values_[i].size());
    omitted_[i].resize(count, 1);
    if (std::ranges::find(omitted_[i], 1) == omitted_[i].end()) continue;
    if (!omitted) omitted.emplace(values_.size(), count);
    std::ranges::copy(omitted_[i], omitted->column(i).begin());
  }
  replaced_ = {};
  return {std::exchange(values_, {}), std::move(omitted), std::exchange(current_, {}), std::exchange(originals_, {})};
}

}  // namespace coppice
