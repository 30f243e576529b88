#include "ops/version_scans.h"

namespace coppice {
namespace {

size_t count_holders(Bytes holders) {
  size_t count = 0;
  for (const uint8_t byte : holders) count += count_bits(byte);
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
      index_(versions.partial_keys()),
      membership_(versions.membership),
      min_holders_(min_holders) {}

std::vector<uint8_t> VersionScan::find_holders(const Group& group, Mask& mask, RowIndexes rows) const {
  const size_t stride = membership_->holder_bytes();
  std::vector<uint8_t> holders(rows.size() * stride);
  group.add_holders(*membership_, rows, holders.data());

  // Of a set of twins, the least record speaks for all.
  find_twins(view(), group, Mask(mask), index_, partial_, [&](const Namesakes& twins) {
    std::map<RecordId, std::vector<std::pair<uint32_t, size_t>>> by_tile;
    for (size_t i = 0; i < twins.rows.size(); i++) {
      const RecordId twin = twins.others[i];
      if (twin < group.record_at(twins.rows[i])) {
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
  return holders;
}

// Only the delta among the versions needs any work. Every version holds the other records, so they have no twins.
void VersionScan::refine(const Group& group, Mask& mask, Column& notes) const {
  const size_t versions = membership_->versions();
  const size_t stride = membership_->holder_bytes();
  Mask delta = group.mask_of(partial_) & mask;
  const std::vector<uint32_t> rows = set_rows(delta);
  mask = min_holders_ <= versions ? mask - delta : Mask(mask.size());
  const std::vector<uint8_t> holders = find_holders(group, delta, rows);
  const auto holders_of = [&](size_t place) { return std::span(holders).subspan(place * stride, stride); };
  for (size_t place = 0; place < rows.size(); place++) {
    if (is_set(delta, rows[place]) && count_holders(holders_of(place)) >= min_holders_) set_bit(mask, rows[place]);
  }

  std::vector<uint32_t> bounds(count_set(mask) + 1);
  for (size_t i = 0; i < bounds.size(); i++) bounds[i] = static_cast<uint32_t>(i * stride);
  std::vector<uint8_t> bits(bounds.back(), UINT8_MAX);
  for (size_t end = stride; versions % 8 != 0 && end <= bits.size(); end += stride) bits[end - 1] >>= 8 - versions % 8;
  size_t word = 0;
  size_t before_word = 0;
  for (size_t place = 0; place < rows.size(); place++) {
    const uint32_t row = rows[place];
    if (!is_set(mask, row)) continue;
    for (; word < row / 64; word++) before_word += count_bits(mask[word]);
    const size_t position = before_word + count_bits(mask[word] & ((uint64_t{1} << (row % 64)) - 1));
    std::ranges::copy(holders_of(place), &bits[position * stride]);
  }
  notes.push_strings(bits.data(), bounds);
}

}  // namespace coppice
