#include "column/row_group.h"

#include "base/error.h"

namespace coppice {

Buffer encode_row_group(std::span<const ColumnTag> tags, const Batch& batch, size_t first, size_t count) {
  check_contract(count > 0 && count <= kMaxGroupRows, "a row group has too many rows, or none");
  Buffer out;
  size_t likely_bytes = 0;
  for (const Column& column : batch) {
    likely_bytes += 2 * sizeof(ChunkHeader) + column.data().size() * count / column.size();
  }
  out.reserve(likely_bytes);
  out.put(static_cast<uint32_t>(count));
  out.put(static_cast<uint32_t>(batch.size()));
  const size_t headers = out.size();
  out.extend(batch.size() * sizeof(ChunkHeader));
  for (size_t i = 0; i < batch.size(); i++) {
    const ChunkHeader header = encode_chunk(tags[i], batch[i], first, count, out);
    store(out.data() + headers + i * sizeof(ChunkHeader), header);
  }
  // Groups wait in the write buffer, which counts their size and not their capacity.
  return out.capacity() > 2 * out.size() ? Buffer(out.bytes()) : std::move(out);
}

RowGroupView::RowGroupView(Bytes bytes) : bytes_(bytes) {
  ByteReader in(bytes, "row group");
  rows_ = in.get<uint32_t>();
  columns_ = in.get<uint32_t>();
  check_stored(rows_ > 0 && columns_ > 0 && rows_ <= kMaxGroupRows && summary_bytes() <= bytes.size(), "row group");
}

std::optional<ChunkHeader> RowGroupView::find(uint64_t column_id, size_t likely_position) const {
  size_t position = likely_position;
  for (size_t tried = 0; tried < columns_; tried++, position++) {
    if (position >= columns_) position = 0;
    const ChunkHeader found = header_at(position);
    if (found.column_id == column_id) return found;
  }
  return std::nullopt;
}

ChunkHeader RowGroupView::search(uint64_t column_id, Type type, size_t likely_position) const {
  const auto found = find(column_id, likely_position);
  if (!found || found->type != type) throw_corrupt("a row group lacks one of its table's columns");
  return *found;
}

}  // namespace coppice
