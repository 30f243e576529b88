#include "store/record_list.h"

#include "base/error.h"
#include "column/row_group.h"

namespace coppice {
namespace {

using Extent = RecordList::Extent;

constexpr size_t kMaxExtentSpan = size_t{1} << 16;
// A longer hole takes more memory as bits than a further extent does.
constexpr size_t kMaxHoleIds = 1024;
constexpr size_t kManyExtents = 32;

uint64_t low_bits(size_t count) { return count >= 64 ? UINT64_MAX : (uint64_t{1} << count) - 1; }

void set_word_at(Mask& mask, size_t bit, uint64_t word) {
  if (word == 0) return;
  mask[bit / 64] |= word << (bit % 64);
  if (bit % 64 != 0 && bit / 64 + 1 < mask.size()) mask[bit / 64 + 1] |= word >> (64 - bit % 64);
}

uint64_t member_word(const Extent& extent, size_t word) {
  return extent.members.empty() ? low_bits(extent.span - word * 64) : extent.members[word];
}

// The bits of `word` at the places that are set in `places`, moved together.
uint64_t extract_bits(uint64_t word, uint64_t places) {
  if (places == UINT64_MAX) return word;
  if ((word & places) == 0) return 0;
  uint64_t result = low_bits(count_bits(places));
  for (uint64_t absent = places & ~word; absent != 0; absent &= absent - 1) {
    result &= ~(uint64_t{1} << count_bits(places & low_bits(static_cast<size_t>(std::countr_zero(absent)))));
  }
  return result;
}

// `ids` ascend, and lie in one extent's span.
Extent extent_of(std::span<const RecordId> ids) {
  Extent extent{ids.front(), static_cast<uint32_t>(ids.back() - ids.front() + 1), 0, {}, {}};
  if (extent.span == ids.size()) return extent;
  extent.members.resize(mask_words(extent.span));
  for (const RecordId id : ids) set_bit(extent.members, id - extent.first);
  return extent;
}

void append_members(const Extent& extent, std::vector<RecordId>& ids) {
  for (const uint32_t offset : extent.members.empty() ? all_rows(extent.span) : set_rows(extent.members)) {
    ids.push_back(extent.first + offset);
  }
}

// `next` starts where `extent` ends.
void extend_with(Extent& extent, const Extent& next) {
  if (!extent.members.empty() || !next.members.empty()) {
    Mask members(mask_words(extent.span + next.span));
    for (size_t word = 0; word < mask_words(extent.span); word++) members[word] = member_word(extent, word);
    for (size_t word = 0; word < mask_words(next.span); word++) {
      set_word_at(members, extent.span + word * 64, member_word(next, word));
    }
    extent.members = std::move(members);
  }
  extent.span += next.span;
}

}  // namespace

uint32_t RecordList::Extent::count() const {
  return members.empty() ? span : static_cast<uint32_t>(count_set(members));
}

RecordList::RecordList(RecordId first, size_t count)
    : extents_{{first, static_cast<uint32_t>(count), 0, {}, {}}}, size_(count) {}

RecordList::RecordList(std::vector<Extent> extents) : extents_(std::move(extents)) {
  for (Extent& extent : extents_) {
    extent.row = static_cast<uint32_t>(size_);
    extent.ranks.clear();
    uint32_t rank = 0;
    for (const uint64_t word : extent.members) {
      extent.ranks.push_back(rank);
      rank += static_cast<uint32_t>(count_bits(word));
    }
    size_ += extent.count();
  }
  if (extents_.size() >= kManyExtents) last_mask_ = std::make_shared<LastMask>();
}

RecordList RecordList::join(std::span<const RecordList* const> lists, std::vector<uint32_t>& order) {
  // Each extent with the row of its first record among the lists.
  std::vector<std::pair<const Extent*, uint32_t>> parts;
  uint32_t rows = 0;
  for (const RecordList* list : lists) {
    for (const Extent& extent : list->extents_) parts.emplace_back(&extent, rows + extent.row);
    rows += static_cast<uint32_t>(list->size_);
  }
  std::ranges::sort(parts, {}, [](const auto& part) { return part.first->first; });
  std::vector<Extent> joined;
  for (const auto& [extent, first_row] : parts) {
    check_stored(joined.empty() || joined.back().end() <= extent->first, "list of row groups");
    for (uint32_t row = 0, count = extent->count(); row < count; row++) order.push_back(first_row + row);
    const bool continues = !joined.empty() && joined.back().end() == extent->first;
    if (continues && joined.back().span + extent->span <= kMaxExtentSpan) {
      extend_with(joined.back(), *extent);
    } else {
      joined.push_back(*extent);
    }
  }
  return RecordList(std::move(joined));
}

RecordList RecordList::subset(const Mask& kept) const {
  std::vector<Extent> extents;
  std::vector<RecordId> ids;
  for (const Extent& extent : extents_) {
    ids.clear();
    append_members(extent, ids);
    size_t count = 0;
    for (size_t i = 0; i < ids.size(); i++) {
      if (is_set(kept, extent.row + i)) ids[count++] = ids[i];
    }
    for (size_t start = 0, end = 1; start < count; start = end++) {
      while (end < count && ids[end] - ids[end - 1] <= kMaxHoleIds) end++;
      extents.push_back(extent_of(std::span(ids).subspan(start, end - start)));
    }
  }
  check_contract(!extents.empty(), "a row group without records");
  return RecordList(std::move(extents));
}

const Extent& RecordList::extent_near(RecordId record) const {
  const auto after = std::ranges::upper_bound(extents_, record, {}, &Extent::first);
  return after == extents_.begin() ? *after : *std::prev(after);
}

uint32_t RecordList::rank(RecordId record) const {
  const Extent& extent = extent_near(record);
  if (record <= extent.first) return extent.row;
  // The last id of an extent is a member.
  const size_t offset = std::min<RecordId>(record - extent.first, extent.span - 1);
  const uint32_t row = extent.row + (record >= extent.end() ? 1 : 0);
  if (extent.members.empty()) return row + static_cast<uint32_t>(offset);
  const size_t in_word = count_bits(extent.members[offset / 64] & low_bits(offset % 64));
  return row + extent.ranks[offset / 64] + static_cast<uint32_t>(in_word);
}

bool RecordList::contains(RecordId record) const {
  const Extent& extent = extent_near(record);
  if (record < extent.first || record >= extent.end()) return false;
  return extent.members.empty() || is_set(extent.members, record - extent.first);
}

RecordId RecordList::at(size_t row) const {
  const Extent& extent = *std::prev(std::ranges::upper_bound(extents_, row, {}, &Extent::row));
  size_t rank = row - extent.row;
  if (extent.members.empty()) return extent.first + rank;
  const auto word = static_cast<size_t>(std::ranges::upper_bound(extent.ranks, rank) - extent.ranks.begin()) - 1;
  uint64_t bits = extent.members[word];
  for (rank -= extent.ranks[word]; rank > 0; rank--) bits &= bits - 1;
  return extent.first + word * 64 + static_cast<size_t>(std::countr_zero(bits));
}

RecordSet RecordList::to_set() const {
  if (is_range()) return RecordSet::range(first(), size_);
  std::vector<RecordId> ids;
  ids.reserve(size_);
  for (const Extent& extent : extents_) append_members(extent, ids);
  return RecordSet::of(std::move(ids));
}

Mask RecordList::mask_by(const std::function<Mask(RecordId, size_t)>& mask_of_range) const {
  if (is_range()) return mask_of_range(first(), size_);
  Mask mask(mask_words(size_));
  for (const Extent& extent : extents_) {
    const Mask by_id = mask_of_range(extent.first, extent.span);
    for (size_t word = 0; word < by_id.size(); word++) {
      if (extent.members.empty()) {
        set_word_at(mask, extent.row + word * 64, by_id[word]);
      } else {
        set_word_at(mask, extent.row + extent.ranks[word], extract_bits(by_id[word], extent.members[word]));
      }
    }
  }
  return mask;
}

Mask RecordList::mask_of(const RecordSet& set) const {
  const auto compute = [&] { return mask_by([&](RecordId first, size_t count) { return set.mask(first, count); }); };
  if (!last_mask_) return compute();
  // A small set is quicker to go through than the extents are.
  if (set.size() < extents_.size()) {
    Mask mask(mask_words(size_));
    for (auto record = set.next(first()); record && *record < end(); record = set.next(*record + 1)) {
      if (contains(*record)) set_bit(mask, rank(*record));
    }
    return mask;
  }
  {
    const std::lock_guard lock(last_mask_->mutex);
    if (last_mask_->set.size() == set.size() && (last_mask_->set ^ set).empty()) return last_mask_->mask;
  }
  Mask mask = compute();
  const std::lock_guard lock(last_mask_->mutex);
  last_mask_->mask = mask;
  last_mask_->set = set;
  return mask;
}

void RecordList::encode(Buffer& out) const {
  out.put_varint(extents_.size());
  RecordId previous_end = first();
  for (const Extent& extent : extents_) {
    out.put_varint(extent.first - previous_end);
    out.put_varint(uint64_t{extent.span} * 2 + (extent.members.empty() ? 0 : 1));
    if (!extent.members.empty()) {
      out.append({reinterpret_cast<const uint8_t*>(extent.members.data()), (extent.span + 7) / 8});
    }
    previous_end = extent.end();
  }
}

RecordList RecordList::decode(RecordId first, ByteReader& in) {
  const uint64_t count = in.get_varint();
  check_stored(count > 0 && count <= kMaxGroupRows, "list of records");
  std::vector<Extent> extents;
  for (RecordId previous_end = first; extents.size() < count; previous_end = extents.back().end()) {
    const RecordId start = previous_end + in.get_varint();
    const uint64_t span_and_flag = in.get_varint();
    const uint64_t span = span_and_flag / 2;
    check_stored(start >= previous_end && span > 0 && span <= kMaxExtentSpan && start + span > start,
                 "list of records");
    Extent& extent = extents.emplace_back(Extent{start, static_cast<uint32_t>(span), 0, {}, {}});
    if (span_and_flag % 2 == 0) continue;
    const Bytes bits = in.take((span + 7) / 8);
    extent.members.resize(mask_words(span));
    std::memcpy(extent.members.data(), bits.data(), bits.size());
    check_stored(is_set(extent.members, 0) && extent.members.back() >> ((span - 1) % 64) == 1, "list of records");
  }
  return RecordList(std::move(extents));
}

}  // namespace coppice
