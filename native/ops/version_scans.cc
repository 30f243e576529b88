#include "ops/version_scans.h"

namespace coppice {
namespace {

constexpr size_t kLookupCost = 32;

size_t count_holders(Bytes holders) {
  size_t count = 0;
  for (const uint8_t byte : holders) count += static_cast<size_t>(std::popcount(byte));
  return count;
}

}  // namespace

DifferenceScan::DifferenceScan(const View& view, const View& except, bool by_key, Filter filter,
                               std::vector<uint32_t> columns)
    : RowScan(view_of_both(view, except, view.live - except.live), std::move(filter), std::move(columns), kLookupCost),
      only_in_except_(without(except, view)),
      by_key_(by_key) {}

void DifferenceScan::refine(const Group& group, Mask& mask, Column& /*notes*/) const {
  Namesakes found = find_partners(view(), group, mask, only_in_except_);
  if (!by_key_) found = keep_equal(view(), group, found);
  for (const uint32_t row : found.rows) keep_bit_if(mask, row, false);
}

VersionScan::VersionScan(const VersionSet& versions, size_t min_holders, Filter filter, std::vector<uint32_t> columns)
    : RowScan(versions.any, std::move(filter), std::move(columns), kLookupCost + versions.membership->holder_bytes()),
      partial_(versions.partial),
      index_(versions.any.key_slices()),
      membership_(versions.membership),
      min_holders_(min_holders) {}

void VersionScan::refine(const Group& group, Mask& mask, Column& notes) const {
  const std::vector<uint32_t> rows = set_rows(mask);
  const size_t stride = membership_->holder_bytes();
  std::vector<uint8_t> holders(rows.size() * stride);
  membership_->add_holders(group.first, rows, holders.data());

  // Of a set of twins, the least record speaks for all.
  const Mask may_have_twins = partial_.mask(group.first, group.rows) & mask;
  find_twins(view(), group, may_have_twins, index_, partial_, [&](const Namesakes& twins) {
    std::map<RecordId, std::vector<std::pair<uint32_t, size_t>>> by_tile;
    for (size_t i = 0; i < twins.rows.size(); i++) {
      const RecordId twin = twins.others[i];
      if (twin < group.first + twins.rows[i]) {
        keep_bit_if(mask, twins.rows[i], false);
      } else {
        const auto place =
            static_cast<size_t>(std::lower_bound(rows.begin(), rows.end(), twins.rows[i]) - rows.begin());
        by_tile[twin - twin % kMaxGroupRows].emplace_back(twin % kMaxGroupRows, place);
      }
    }
    for (auto& [first, members] : by_tile) {
      std::sort(members.begin(), members.end());
      std::vector<uint32_t> twin_rows;
      for (const auto& [row, place] : members) {
        if (twin_rows.empty() || twin_rows.back() != row) twin_rows.push_back(row);
      }
      std::vector<uint8_t> theirs(twin_rows.size() * stride);
      membership_->add_holders(first, twin_rows, theirs.data());
      size_t twin = 0;
      for (const auto& [row, place] : members) {
        if (twin_rows[twin] != row) twin++;
        for (size_t i = 0; i < stride; i++) holders[place * stride + i] |= theirs[twin * stride + i];
      }
    }
  });

  for (size_t place = 0; place < rows.size(); place++) {
    const Bytes own = std::span(holders).subspan(place * stride, stride);
    if (min_holders_ > 1) keep_bit_if(mask, rows[place], count_holders(own) >= min_holders_);
    if (is_set(mask, rows[place])) notes.push_string(as_text(own));
  }
}

}  // namespace coppice
