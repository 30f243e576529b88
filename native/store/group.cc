#include "store/group.h"

#include <deque>
#include <set>

#include "base/error.h"
#include "column/fingerprint.h"

namespace coppice {
namespace {

// A group of fewer rows gets its outline only when it leaves memory, so that small commits stay small.
constexpr size_t kMinOutlinedRows = 16;
// Flags in the stored count of rows. Format 1 has neither.
constexpr uint32_t kHasIds = uint32_t{1} << 31;
constexpr uint32_t kHasLargeValues = uint32_t{1} << 30;

RowGroupView view_in_memory(const Group& group) { return RowGroupView(group.data.memory->bytes()); }

Column decode_rows(const Chunk& chunk, const Selection& rows) {
  Column column(chunk.type());
  chunk.decode(rows, column);
  return column;
}

std::vector<uint32_t> row_sizes(std::span<const ColumnTag> tags, const Batch& rows) {
  // The flag does not count, so that every layout takes the same rows.
  const size_t limit = kMaxRowBytes + (tags.back().id == kTombstoneColumn.id ? rows.back().width() : 0);
  size_t fixed_bytes = 0;
  for (const Column& column : rows) fixed_bytes += column.type().is_string() ? sizeof(uint32_t) : column.width();
  std::vector<uint32_t> sizes(rows.front().size(), static_cast<uint32_t>(fixed_bytes));
  for (const Column& column : rows) {
    if (!column.type().is_string()) continue;
    for (size_t row = 0; row < sizes.size(); row++) {
      sizes[row] += static_cast<uint32_t>(column.string(row).size());
      if (sizes[row] > limit) throw Error(code::kLimitExceeded, "a row is larger than the limit of 64 MiB");
    }
  }
  return sizes;
}

bool has_wide_rows(const Group& group) {
  constexpr size_t kMinRowBytes = 256;
  return !group.large_values && group.decoded_bytes >= group.rows * kMinRowBytes;
}

// For rows [first, first + group.rows), if it would be small beside them. `prints` is filled on first use.
std::optional<Block> make_outline(const Group& group, std::span<const ColumnTag> tags, const Batch& rows, size_t first,
                                  std::vector<uint32_t>& prints) {
  constexpr size_t kMinShrink = 8;
  std::vector<ColumnTag> kept_tags;
  Batch kept;
  for (size_t i = 0; i < tags.size(); i++) {
    if (tags[i].key_part == 0 && tags[i].id != kTombstoneColumn.id) continue;
    kept_tags.push_back(tags[i]);
    kept.emplace_back(rows[i].type()).append(rows[i], first, group.rows);
  }
  size_t kept_bytes = 0;
  for (const Column& column : kept) kept_bytes += column.data().size();
  if (kept_bytes * kMinShrink > group.decoded_bytes) return std::nullopt;
  const size_t own_columns = tags.size() - (tags.back().id == kTombstoneColumn.id ? 1 : 0);
  if (prints.empty()) prints = fingerprints(std::span(rows).first(own_columns));
  std::vector<Type> types(own_columns);
  for (size_t i = 0; i < own_columns; i++) types[i] = rows[i].type();
  kept_tags.push_back({fingerprint_column_id(tags, types)});
  std::memcpy(kept.emplace_back(Type{Kind::kInt32}).extend(group.rows), &prints[first], group.rows * sizeof(uint32_t));
  return Block::of(encode_row_group(kept_tags, kept, 0, group.rows));
}

// The groups are in memory, and have the same columns.
std::pair<std::vector<ColumnTag>, Batch> decode_all(std::span<const GroupPointer> groups) {
  std::vector<ColumnTag> tags;
  Batch rows;
  for (const GroupPointer& group : groups) {
    const RowGroupView view = view_in_memory(*group);
    check_stored(view.rows() == group->rows, "row group");
    for (size_t i = 0; i < view.columns(); i++) {
      const Chunk chunk = view.chunk(view.header_at(i));
      if (i == rows.size()) {
        tags.push_back({chunk.header().column_id, static_cast<uint8_t>(chunk.header().key_part)});
        rows.emplace_back(chunk.type());
      }
      chunk.decode_all(rows[i]);
    }
  }
  return {std::move(tags), std::move(rows)};
}

// One group of exactly these rows, from which the `large` values have been cut already.
GroupPointer make_group(RecordList ids, std::span<const ColumnTag> tags, const Batch& rows, LargeValues large) {
  std::vector<uint32_t> sizes = row_sizes(tags, rows);
  for (const LargeValue& value : large) sizes[value.row] += value.block.size - LargeValue::kPrefixBytes;
  auto group = std::make_shared<Group>();
  group->first = ids.first();
  group->rows = static_cast<uint32_t>(ids.size());
  for (const uint32_t size : sizes) group->decoded_bytes += size;
  group->widest_row_bytes = std::ranges::max(sizes);
  if (!ids.is_range()) group->ids = std::make_shared<const RecordList>(std::move(ids));
  if (!large.empty()) group->large_values = std::make_shared<const LargeValues>(std::move(large));
  group->data = Block::of(encode_row_group(tags, rows, 0, group->rows));
  std::vector<uint32_t> prints;
  if (group->rows >= kMinOutlinedRows && has_wide_rows(*group))
    group->outline = make_outline(*group, tags, rows, 0, prints);
  return group;
}

// A group of some rows of `groups`, which are in memory. `order` numbers their rows as if they were laid end to end.
GroupPointer make_group_from(std::span<const GroupPointer> groups, RecordList ids, RowIndexes order) {
  auto [tags, rows] = decode_all(groups);
  LargeValues large;
  if (std::ranges::any_of(groups, [](const GroupPointer& group) { return group->large_values != nullptr; })) {
    std::vector<uint32_t> new_rows(rows.front().size(), kNoRow);
    for (uint32_t row = 0; row < order.size(); row++) new_rows[order[row]] = row;
    size_t first_row = 0;
    for (const GroupPointer& group : groups) {
      for (LargeValue value : group->large_values ? *group->large_values : LargeValues()) {
        value.row = new_rows[first_row + value.row];
        if (value.row != kNoRow) large.push_back(std::move(value));
      }
      first_row += group->rows;
    }
    std::ranges::sort(large, {}, &LargeValue::place);
  }
  if (order.size() < rows.front().size() || !std::ranges::is_sorted(order)) rows = take(rows, order);
  return make_group(std::move(ids), tags, rows, std::move(large));
}

GroupPointer join(std::span<const GroupPointer> groups) {
  if (groups.size() == 1) return groups.front();
  std::deque<RecordList> ranges;
  std::vector<const RecordList*> lists;
  for (const GroupPointer& group : groups) {
    lists.push_back(group->ids ? group->ids.get() : &ranges.emplace_back(group->first, group->rows));
  }
  std::vector<uint32_t> order;
  RecordList ids = RecordList::join(lists, order);
  return make_group_from(groups, std::move(ids), order);
}

// Joins each stretch of `groups` that fits in one group, and in which each is `related` to the one before it.
template <class Related>
void join_stretches(const Groups& groups, Related related, Groups& out) {
  for (size_t first = 0, end = 1; first < groups.size(); first = end++) {
    size_t rows = groups[first]->rows;
    size_t bytes = groups[first]->decoded_bytes;
    for (; end < groups.size() && related(*groups[end - 1], *groups[end]); end++) {
      rows += groups[end]->rows;
      bytes += groups[end]->decoded_bytes;
      if (rows > kMaxGroupRows || bytes > kMaxGroupBytes) break;
    }
    out.push_back(join(std::span(groups).subspan(first, end - first)));
  }
}

RecordId first_record(const GroupPointer& group) { return group->first; }

}  // namespace

Mask Group::mask_of(const RecordSet& set) const {
  const auto plain = [&](const RecordSet& of) { return ids ? ids->mask_of(of) : of.mask(first, rows); };
  return hidden.empty() ? plain(set) : plain(set - hidden);
}

Mask Group::mask_of(const Membership& membership, size_t version) const {
  if (const RecordSet* set = membership.set_of(version)) return mask_of(*set);
  const auto of_range = [&](RecordId start, size_t count) { return membership.mask(version, start, count); };
  return ids ? ids->mask_by(of_range) : of_range(first, rows);
}

void Group::add_holders(const Membership& membership, RowIndexes wanted, uint8_t* out) const {
  if (!ids) return membership.add_holders(first, wanted, out);
  std::vector<uint32_t> offsets;
  for (size_t done = 0; done < wanted.size(); done += offsets.size()) {
    const RecordId start = record_at(wanted[done]);
    offsets.clear();
    for (size_t i = done; i < wanted.size(); i++) {
      const RecordId offset = record_at(wanted[i]) - start;
      if (offset >= kMaxGroupRows) break;
      offsets.push_back(static_cast<uint32_t>(offset));
    }
    membership.add_holders(start, offsets, out + done * membership.holder_bytes());
  }
}

void Group::for_each_block(const VisitBlock& visit) const {
  visit(data);
  if (summary) visit(*summary);
  if (outline) visit(*outline);
  if (!large_values) return;
  for (const LargeValue& value : *large_values) visit(value.block);
}

GroupPointer Group::relocated(const std::function<Block(const Block&)>& relocate) const {
  auto copy = std::make_shared<Group>(*this);
  copy->data = relocate(data);
  if (summary) copy->summary = relocate(*summary);
  if (outline) copy->outline = relocate(*outline);
  if (large_values) {
    LargeValues moved = *large_values;
    for (LargeValue& value : moved) value.block = relocate(value.block);
    copy->large_values = std::make_shared<const LargeValues>(std::move(moved));
  }
  return copy;
}

void Group::encode(Buffer& out) const {
  out.put(first);
  out.put(rows | (ids ? kHasIds : 0) | (large_values ? kHasLargeValues : 0));
  out.put(decoded_bytes);
  out.put(widest_row_bytes);
  data.encode(out);
  if (!data.in_memory()) summary.value().encode(out);
  out.put(static_cast<uint8_t>(outline.has_value()));
  if (outline) outline->encode(out);
  if (ids) ids->encode(out);
  if (large_values) encode_large_values(*large_values, out);
}

Group Group::decode(ByteReader& in) {
  // Braces run their initialisers in order.
  Group group{
      in.get<RecordId>(), in.get<uint32_t>(), in.get<uint32_t>(), in.get<uint32_t>(), Block::decode(in), {}, {}};
  const uint32_t flags = std::exchange(group.rows, group.rows & ~(kHasIds | kHasLargeValues));
  check_stored(group.rows > 0 && group.rows <= kMaxGroupRows && segment_of(group.first) != 0 &&
                   group.first + group.rows > group.first,
               "row group");
  if (!group.data.in_memory()) group.summary = Block::decode(in);
  if (in.get<uint8_t>() != 0) group.outline = Block::decode(in);
  if ((flags & kHasIds) != 0) {
    group.ids = std::make_shared<const RecordList>(RecordList::decode(group.first, in));
    check_stored(group.ids->first() == group.first && group.ids->size() == group.rows, "row group");
  }
  if ((flags & kHasLargeValues) != 0) {
    group.large_values = std::make_shared<const LargeValues>(decode_large_values(in, group.rows));
  }
  return group;
}

Groups make_groups(RecordId first, std::span<const ColumnTag> tags, const Batch& rows, LargeValueWriter* large) {
  const std::vector<uint32_t> sizes = row_sizes(tags, rows);
  std::vector<uint32_t> prints;
  Groups groups;
  for (size_t start = 0; start < sizes.size();) {
    Group group;
    group.first = first + start;
    for (size_t row = start; row < sizes.size() && group.rows < kMaxGroupRows; row++, group.rows++) {
      if (row > start && group.decoded_bytes + sizes[row] > kMaxGroupBytes) break;
      group.decoded_bytes += sizes[row];
      group.widest_row_bytes = std::max(group.widest_row_bytes, sizes[row]);
    }
    if (large != nullptr && group.widest_row_bytes >= LargeValue::kMinBytes &&
        LargeValueWriter::has_any(tags, rows, start, group.rows)) {
      auto [rest, values] = large->cut(tags, rows, start, group.rows);
      groups.push_back(make_group({group.first, group.rows}, tags, rest, std::move(values)));
      start += group.rows;
      continue;
    }
    group.data = Block::of(encode_row_group(tags, rows, start, group.rows));
    if (group.rows >= kMinOutlinedRows && has_wide_rows(group))
      group.outline = make_outline(group, tags, rows, start, prints);
    start += group.rows;
    groups.push_back(std::make_shared<const Group>(std::move(group)));
  }
  return groups;
}

Keys read_stored_keys(const RowGroupView& group, const Selection& rows) {
  group.load_summary();
  std::map<unsigned, ChunkHeader> key_parts;
  for (size_t i = 0; i < group.columns(); i++) {
    if (const ChunkHeader header = group.header_at(i); header.key_part != 0) key_parts[header.key_part] = header;
  }
  check_stored(!key_parts.empty(), "row group");
  Batch key_columns;
  for (const auto& [part, header] : key_parts) key_columns.push_back(decode_rows(group.chunk(header), rows));
  return encode_keys(key_columns);
}

KeyedRecords read_keyed_records(BufferPool& pool, const Group& group, RecordId first, RecordId end) {
  const LazyPin pin = pool.pin_lazily(group.key_block(), Access::kScan);
  const RowGroupView view(pin.unloaded_bytes, pin.loader);
  check_stored(view.rows() == group.rows, "row group");
  const uint32_t first_row = group.row_of(first);
  const uint32_t end_row = group.row_of(end);
  Mask mask(mask_words(group.rows));
  for (uint32_t row = first_row; row < end_row && group.record_at(row) - first == row - first_row; row++) {
    set_bit(mask, row);
  }
  const Selection rows(std::move(mask));
  const Column flags =
      decode_rows(view.chunk(view.header(kTombstoneColumn.id, {Kind::kBool}, view.columns() - 1)), rows);
  return {first, read_stored_keys(view, rows), {flags.values<int32_t>().begin(), flags.values<int32_t>().end()}};
}

bool is_small(const Group& group) {
  return group.data.in_memory() && group.rows <= kMaxGroupRows / 2 && group.decoded_bytes <= kMaxGroupBytes / 2;
}

bool is_tiny(const Group& group) {
  constexpr size_t kShare = 8;
  return group.rows <= kMaxGroupRows / kShare && group.decoded_bytes <= kMaxGroupBytes / kShare;
}

std::string column_signature(const Group& group) {
  const RowGroupView view = view_in_memory(group);
  std::string signature;
  for (size_t i = 0; i < view.columns(); i++) {
    const ChunkHeader header = view.header_at(i);
    signature += bytes_of(header.column_id);
    signature += bytes_of(header.type);
    signature += static_cast<char>(header.key_part);
  }
  return signature;
}

Groups join_small_groups(Groups groups) {
  if (groups.size() <= 1) return groups;
  std::ranges::sort(groups, {}, first_record);
  Groups joined;
  std::map<std::string, Groups> small_by_columns;
  for (GroupPointer& group : groups) {
    Groups& list = is_small(*group) ? small_by_columns[column_signature(*group)] : joined;
    list.push_back(std::move(group));
  }
  // A group that runs up to a large one is not joined with later ones, so a load is scanned in its own order.
  std::set<RecordId> large_starts;
  for (const GroupPointer& group : joined) large_starts.insert(group->first);
  const auto precedes_large = [&](const Group& group) { return large_starts.contains(group.end()); };
  const auto in_one_segment = [&](const Group& a, const Group& b) {
    return a.end() == b.first || (segment_of(a.end()) == segment_of(b.first) && !precedes_large(a));
  };
  for (const auto& [signature, small] : small_by_columns) {
    Groups by_segment;
    join_stretches(small, in_one_segment, by_segment);
    Groups tiny;
    for (GroupPointer& group : by_segment) {
      (is_tiny(*group) && !precedes_large(*group) ? tiny : joined).push_back(std::move(group));
    }
    join_stretches(
        tiny, [](const Group&, const Group&) { return true; }, joined);
  }
  std::ranges::sort(joined, {}, first_record);
  return joined;
}

Groups write_to_packs(BufferPool& pool, const Groups& groups, bool summaries_too, Packing packing) {
  Groups written = groups;
  std::vector<Block*> data;
  std::vector<Block*> outlines;
  std::vector<Block*> summaries;
  for (GroupPointer& group : written) {
    if (!group->data.in_memory() && !(summaries_too && group->summary_block().in_memory())) continue;
    auto copy = std::make_shared<Group>(*group);
    if (!copy->summary) {
      copy->summary = Block::of(Buffer(copy->data.memory->bytes().first(view_in_memory(*copy).summary_bytes())));
    }
    if (copy->data.in_memory() && copy->rows < kMinOutlinedRows && has_wide_rows(*copy)) {
      const auto [tags, rows] = decode_all({&group, 1});
      std::vector<uint32_t> prints;
      copy->outline = make_outline(*copy, tags, rows, 0, prints);
    }
    data.push_back(&copy->data);
    if (copy->outline) outlines.push_back(&*copy->outline);
    if (summaries_too) summaries.push_back(&*copy->summary);
    group = std::move(copy);
  }
  for (const auto& blocks : {data, outlines, summaries}) pool.write(blocks, packing);
  return written;
}

Groups read_needed(BufferPool& pool, const Group& group, const RecordSet& needed) {
  const Mask kept = group.mask_of(needed);
  if (!any_set(kept)) return {};
  const auto read = [&](const Block& block) { return Block::of(Buffer(pool.pin(block, Access::kScan).bytes)); };
  auto whole = std::make_shared<Group>(group);
  whole->data = read(group.data);
  whole->summary.reset();
  if (group.outline) whole->outline = read(*group.outline);
  const GroupPointer in_memory = std::move(whole);
  if (count_set(kept) == group.rows) return {in_memory};

  RecordList ids = group.ids ? group.ids->subset(kept) : RecordList(group.first, group.rows).subset(kept);
  return {make_group_from({&in_memory, 1}, std::move(ids), set_rows(kept))};
}

}  // namespace coppice
