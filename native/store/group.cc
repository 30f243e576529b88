#include "store/group.h"

#include "base/error.h"
#include "column/fingerprint.h"

namespace coppice {
namespace {

// A group of fewer rows gets its outline only when it leaves memory, so that small commits stay small.
constexpr size_t kMinOutlinedRows = 16;

RowGroupView view_in_memory(const Group& group) { return RowGroupView(group.data.memory->bytes()); }

Column decode_rows(const Chunk& chunk, const Selection& rows) {
  Column column(chunk.type());
  chunk.decode(rows, column);
  return column;
}

bool have_same_columns(const Group& a, const Group& b) {
  const RowGroupView left = view_in_memory(a);
  const RowGroupView right = view_in_memory(b);
  if (left.columns() != right.columns()) return false;
  for (size_t i = 0; i < left.columns(); i++) {
    const ChunkHeader one = left.header_at(i);
    const ChunkHeader other = right.header_at(i);
    if (one.column_id != other.column_id || one.type != other.type) return false;
  }
  return true;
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
  return group.decoded_bytes >= group.rows * kMinRowBytes;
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

Groups join(std::span<const GroupPointer> groups) {
  if (groups.size() == 1) return {groups.front()};
  const auto [tags, rows] = decode_all(groups);
  return make_groups(groups.front()->first, tags, rows);
}

// The runs of rows, from and to, that hold the kept ones. A gap is left in where a further group would cost more.
std::vector<std::pair<uint32_t, uint32_t>> stretches_to_keep(const Group& group, const Mask& kept) {
  constexpr size_t kMaxGapBytes = size_t{64} << 10;
  std::vector<std::pair<uint32_t, uint32_t>> stretches;
  for (const uint32_t row : set_rows(kept)) {
    if (stretches.empty() || size_t{row - stretches.back().second} * group.widest_row_bytes > kMaxGapBytes) {
      stretches.emplace_back(row, row);
    }
    stretches.back().second = row + 1;
  }
  return stretches;
}

}  // namespace

void Group::encode(Buffer& out) const {
  out.put(first);
  out.put(rows);
  out.put(decoded_bytes);
  out.put(widest_row_bytes);
  data.encode(out);
  if (summary) summary->encode(out);
  out.put(static_cast<uint8_t>(outline.has_value()));
  if (outline) outline->encode(out);
}

Group Group::decode(ByteReader& in) {
  // Braces run their initialisers in order.
  Group group{
      in.get<RecordId>(), in.get<uint32_t>(), in.get<uint32_t>(), in.get<uint32_t>(), Block::decode(in), {}, {}};
  if (!group.data.in_memory()) group.summary = Block::decode(in);
  if (in.get<uint8_t>() != 0) group.outline = Block::decode(in);
  check_stored(group.rows > 0 && group.rows <= kMaxGroupRows && segment_of(group.first) != 0 &&
                   segment_of(group.end()) == segment_of(group.first),
               "row group");
  return group;
}

Groups make_groups(RecordId first, std::span<const ColumnTag> tags, const Batch& rows) {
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
    group.data = Block::of(encode_row_group(tags, rows, start, group.rows));
    if (group.rows >= kMinOutlinedRows && has_wide_rows(group))
      group.outline = make_outline(group, tags, rows, start, prints);
    start += group.rows;
    groups.push_back(std::make_shared<const Group>(std::move(group)));
  }
  return groups;
}

Keys read_stored_keys(const RowGroupView& group, const Selection& rows) {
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
  const Pin pin = pool.pin(group.key_block(), Access::kScan);
  const RowGroupView view(pin.bytes);
  check_stored(view.rows() == group.rows, "row group");
  first = std::max(first, group.first);
  const Selection rows(RecordSet::range(first, std::min(end, group.end()) - first).mask(group.first, group.rows));
  const Column flags =
      decode_rows(view.chunk(view.header(kTombstoneColumn.id, {Kind::kBool}, view.columns() - 1)), rows);
  return {first, read_stored_keys(view, rows), {flags.values<int32_t>().begin(), flags.values<int32_t>().end()}};
}

bool is_small(const Group& group) {
  return group.data.in_memory() && group.rows <= kMaxGroupRows / 2 && group.decoded_bytes <= kMaxGroupBytes / 2;
}

Groups join_small_groups(const Groups& groups) {
  Groups joined;
  for (size_t first = 0, end = 1; first < groups.size(); first = end++) {
    size_t rows = groups[first]->rows;
    size_t bytes = groups[first]->decoded_bytes;
    for (; end < groups.size() && is_small(*groups[first]) && is_small(*groups[end]); end++) {
      rows += groups[end]->rows;
      bytes += groups[end]->decoded_bytes;
      if (rows > kMaxGroupRows || bytes > kMaxGroupBytes || groups[end]->first != groups[end - 1]->end() ||
          !have_same_columns(*groups[first], *groups[end])) {
        break;
      }
    }
    for (GroupPointer& group : join(std::span(groups).subspan(first, end - first))) joined.push_back(std::move(group));
  }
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
  const Mask kept = needed.mask(group.first, group.rows);
  if (!any_set(kept)) return {};
  const auto read = [&](const Block& block) { return Block::of(Buffer(pool.pin(block, Access::kScan).bytes)); };
  auto whole = std::make_shared<Group>(group);
  whole->data = read(group.data);
  whole->summary.reset();
  if (group.outline) whole->outline = read(*group.outline);
  const GroupPointer in_memory = std::move(whole);
  if (count_set(kept) == group.rows) return {in_memory};

  const auto [tags, rows] = decode_all({&in_memory, 1});
  Groups groups;
  for (const auto& [first, end] : stretches_to_keep(group, kept)) {
    std::vector<uint32_t> sources;
    for (uint32_t row = first; row < end; row++) sources.push_back(is_set(kept, row) ? row : sources.back());
    for (GroupPointer& part : make_groups(group.first + first, tags, take(rows, sources)))
      groups.push_back(std::move(part));
  }
  return groups;
}

}  // namespace coppice
