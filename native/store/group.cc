#include "store/group.h"

#include "base/error.h"

namespace coppice {
namespace {

RowGroupView view_in_memory(const Group& group) { return RowGroupView(group.data.memory->bytes()); }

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

Groups join(std::span<const GroupPointer> groups) {
  if (groups.size() == 1) return {groups.front()};
  std::vector<uint64_t> column_ids;
  Batch rows;
  for (const GroupPointer& group : groups) {
    const RowGroupView view = view_in_memory(*group);
    check_stored(view.rows() == group->rows && view.columns() > 0, "row group");
    for (size_t i = 0; i < view.columns(); i++) {
      const Chunk chunk = view.chunk(view.header_at(i));
      if (i == rows.size()) {
        column_ids.push_back(chunk.header().column_id);
        rows.emplace_back(chunk.type());
      }
      chunk.decode_all(rows[i]);
    }
  }
  return make_groups(groups.front()->first, column_ids, rows);
}

}  // namespace

void Group::encode(Buffer& out) const {
  out.put(first);
  out.put(rows);
  out.put(decoded_bytes);
  out.put(widest_row_bytes);
  data.encode(out);
  if (summary) summary->encode(out);
}

Group Group::decode(ByteReader& in) {
  // Braces run their initialisers in order.
  Group group{in.get<RecordId>(), in.get<uint32_t>(), in.get<uint32_t>(), in.get<uint32_t>(), Block::decode(in), {}};
  if (!group.data.in_memory()) group.summary = Block::decode(in);
  check_stored(group.rows > 0 && group.rows <= kMaxGroupRows && segment_of(group.first) != 0 &&
                   segment_of(group.end()) == segment_of(group.first),
               "row group");
  return group;
}

std::vector<uint32_t> row_sizes(const Batch& rows) {
  size_t fixed_bytes = 0;
  for (const Column& column : rows) fixed_bytes += column.type().is_string() ? sizeof(uint32_t) : column.width();
  std::vector<uint32_t> sizes(rows.front().size(), static_cast<uint32_t>(fixed_bytes));
  for (const Column& column : rows) {
    if (!column.type().is_string()) continue;
    for (size_t row = 0; row < sizes.size(); row++) {
      sizes[row] += static_cast<uint32_t>(column.string(row).size());
      if (sizes[row] > kMaxRowBytes) throw Error(code::kLimitExceeded, "a row is larger than the limit of 64 MiB");
    }
  }
  return sizes;
}

Groups make_groups(RecordId first, std::span<const uint64_t> column_ids, const Batch& rows) {
  const std::vector<uint32_t> sizes = row_sizes(rows);
  Groups groups;
  for (size_t start = 0; start < sizes.size();) {
    Group group;
    group.first = first + start;
    for (size_t row = start; row < sizes.size() && group.rows < kMaxGroupRows; row++, group.rows++) {
      if (row > start && group.decoded_bytes + sizes[row] > kMaxGroupBytes) break;
      group.decoded_bytes += sizes[row];
      group.widest_row_bytes = std::max(group.widest_row_bytes, sizes[row]);
    }
    group.data = Block::of(encode_row_group(column_ids, rows, start, group.rows));
    start += group.rows;
    groups.push_back(std::make_shared<const Group>(std::move(group)));
  }
  return groups;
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

Groups write_to_packs(BufferPool& pool, const Groups& groups, bool summaries_too) {
  Groups written = groups;
  std::vector<Block*> data;
  std::vector<Block*> summaries;
  for (GroupPointer& group : written) {
    if (!group->data.in_memory() && !(summaries_too && group->summary_block().in_memory())) continue;
    auto copy = std::make_shared<Group>(*group);
    if (!copy->summary) {
      copy->summary = Block::of(Buffer(copy->data.memory->bytes().first(view_in_memory(*copy).summary_bytes())));
    }
    data.push_back(&copy->data);
    if (summaries_too) summaries.push_back(&*copy->summary);
    group = std::move(copy);
  }
  pool.write(data);
  pool.write(summaries);
  return written;
}

}  // namespace coppice
