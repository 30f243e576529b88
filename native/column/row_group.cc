#include "column/row_group.h"

#include "base/error.h"
#include "base/parallel.h"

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
  // Strings take the longest. Those of a large group are encoded side by side, apart, and copied in.
  constexpr size_t kManyRows = size_t{1} << 14;
  std::vector<size_t> apart;
  for (size_t i = 0; count >= kManyRows && i < batch.size(); i++) {
    if (batch[i].type().is_string()) apart.push_back(i);
  }
  std::vector<std::pair<ChunkHeader, Buffer>> encoded(apart.size());
  const auto put_header = [&](size_t i, const ChunkHeader& header) {
    store(out.data() + headers + i * sizeof(header), header);
  };
  for_each_in_parallel(apart.size() + 1, !apart.empty(), [&](size_t task) {
    if (task < apart.size()) {
      const size_t i = apart[task];
      encoded[task].first = encode_chunk(tags[i], batch[i], first, count, encoded[task].second);
      return;
    }
    for (size_t i = 0; i < batch.size(); i++) {
      if (apart.empty() || !batch[i].type().is_string())
        put_header(i, encode_chunk(tags[i], batch[i], first, count, out));
    }
  });
  for (size_t task = 0; task < apart.size(); task++) {
    auto& [header, bytes] = encoded[task];
    out.align(sizeof(uint64_t));
    header.offset = static_cast<uint32_t>(out.size());
    out.append(bytes.bytes());
    put_header(apart[task], header);
  }
  // Groups wait in the write buffer, which counts their size and not their capacity.
  return out.capacity() > 2 * out.size() ? Buffer(out.bytes()) : std::move(out);
}

RowGroupView::RowGroupView(Bytes bytes, Loader* loader) : bytes_(bytes), loader_(loader) {
  if (loader != nullptr) loader->load_one(bytes.first(std::min(bytes.size(), kCountsBytes)));
  ByteReader in(bytes, "row group");
  rows_ = in.get<uint32_t>();
  columns_ = in.get<uint32_t>();
  check_stored(rows_ > 0 && columns_ > 0 && rows_ <= kMaxGroupRows && summary_bytes() <= bytes.size(), "row group");
}

std::optional<ChunkHeader> RowGroupView::find(uint64_t column_id, size_t likely_position) const {
  size_t position = likely_position;
  for (size_t tried = 0; tried < columns_; tried++, position++) {
    if (position >= columns_) position = 0;
    // A dropped column or two leave the header close by.
    constexpr size_t kNearbyHeaders = 8;
    if (tried == kNearbyHeaders) load_summary();
    const ChunkHeader found = header_at(position);
    if (found.column_id == column_id) return found;
  }
  return std::nullopt;
}

void RowGroupView::load_summary() const {
  if (loader_ != nullptr) loader_->load_one(bytes_.first(summary_bytes()));
}

std::vector<Bytes> RowGroupView::ranges_of(std::span<const ChunkHeader> headers) const {
  std::vector<Bytes> ranges;
  ranges.reserve(headers.size());
  for (const ChunkHeader& header : headers) ranges.push_back(Chunk::bytes_in(header, bytes_));
  return ranges;
}

void RowGroupView::load_chunks(std::span<const ChunkHeader> headers) const {
  if (loader_ != nullptr) loader_->load(ranges_of(headers));
}

void RowGroupView::read_chunks_ahead(std::span<const ChunkHeader> headers) const {
  if (loader_ != nullptr) loader_->read_ahead(ranges_of(headers));
}

void RowGroupView::prefetch_rows(RowIndexes wanted) const {
  if (loader_ == nullptr) {
    // With more rows than this, one column's cache misses already overlap.
    constexpr size_t kMaxPrefetchedRows = 4;
    if (wanted.size() > kMaxPrefetchedRows) return;
    for (const uint32_t row : wanted) {
      for (size_t i = 0; i < columns_; i++) Chunk::prefetch(header_at(i), rows_, bytes_, row);
    }
    return;
  }
  if (loader_->has(bytes_)) return;
  load_summary();
  std::vector<Bytes> ranges;
  for (size_t i = 0; i < columns_; i++) Chunk::locate_rows(header_at(i), rows_, bytes_, wanted, ranges);
  loader_->load(ranges);
}

void RowGroupView::read_headers_ahead(Bytes bytes, Loader& loader, std::span<const uint32_t> positions) {
  std::vector<Bytes> ranges = {bytes.first(std::min(bytes.size(), kCountsBytes))};
  for (const uint32_t position : positions) {
    const size_t start = kCountsBytes + position * sizeof(ChunkHeader);
    if (start + sizeof(ChunkHeader) <= bytes.size()) ranges.push_back(bytes.subspan(start, sizeof(ChunkHeader)));
  }
  loader.read_ahead(ranges);
}

ChunkHeader RowGroupView::search(uint64_t column_id, Type type, size_t likely_position) const {
  const auto found = find(column_id, likely_position);
  if (!found || found->type != type) throw_corrupt("a row group lacks one of its table's columns");
  return *found;
}

}  // namespace coppice
