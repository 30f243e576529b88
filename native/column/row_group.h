// The bytes of a row group: a row count, a column count, a ChunkHeader for each column, then the chunks.
// The part before the chunks is the summary, which is enough to skip the group.
#pragma once

#include "column/chunk.h"

namespace coppice {

inline constexpr size_t kMaxGroupRows = size_t{1} << 16;

// Encodes rows [first, first + count) of `batch`, whose columns have the given tags.
Buffer encode_row_group(std::span<const ColumnTag> tags, const Batch& batch, size_t first, size_t count);

// Reads a row group, or only its summary, in place. Throws CORRUPT on bytes that are not one.
class RowGroupView {
 public:
  // With a loader, which outlives the view, each method loads what it reads or returns.
  explicit RowGroupView(Bytes bytes, Loader* loader = nullptr);

  [[nodiscard]] size_t rows() const { return rows_; }
  [[nodiscard]] size_t columns() const { return columns_; }
  [[nodiscard]] size_t summary_bytes() const { return kCountsBytes + columns_ * sizeof(ChunkHeader); }
  [[nodiscard]] ChunkHeader header_at(size_t position) const {
    const Bytes header = bytes_.subspan(kCountsBytes + position * sizeof(ChunkHeader), sizeof(ChunkHeader));
    if (loader_ != nullptr) loader_->load_one(header);
    return load<ChunkHeader>(header.data());
  }
  [[nodiscard]] std::optional<ChunkHeader> find(uint64_t column_id, size_t likely_position) const;
  // Both look first at `likely_position`. This one throws CORRUPT unless the column is there.
  [[nodiscard]] ChunkHeader header(uint64_t column_id, Type type, size_t likely_position) const {
    const ChunkHeader likely = header_at(std::min(likely_position, columns_ - 1));
    return likely.column_id == column_id && likely.type == type ? likely : search(column_id, type, likely_position);
  }
  [[nodiscard]] Chunk chunk(const ChunkHeader& header) const {
    if (loader_ != nullptr) loader_->load_one(Chunk::bytes_in(header, bytes_));
    return {header, rows_, bytes_};
  }
  // Only the `wanted` rows of the result may be read, with gather() or one at a time.
  [[nodiscard]] Chunk chunk(const ChunkHeader& header, RowIndexes wanted) const {
    if (loader_ != nullptr) return Chunk::load_rows(header, rows_, bytes_, wanted, *loader_);
    return {header, rows_, bytes_};
  }

  // The rest only make later calls faster, by joining or overlapping their reads.
  [[nodiscard]] bool is_lazy() const { return loader_ != nullptr; }
  void load_summary() const;
  void load_chunks(std::span<const ChunkHeader> headers) const;
  void read_chunks_ahead(std::span<const ChunkHeader> headers) const;
  // For when every column of these rows is about to be read.
  void prefetch_rows(RowIndexes wanted) const;
  // Hints at the counts, and at the headers at these positions, of a group that has no view yet.
  static void read_headers_ahead(Bytes bytes, Loader& loader, std::span<const uint32_t> positions);

 private:
  [[nodiscard]] ChunkHeader search(uint64_t column_id, Type type, size_t likely_position) const;

  [[nodiscard]] std::vector<Bytes> ranges_of(std::span<const ChunkHeader> headers) const;

  static constexpr size_t kCountsBytes = 2 * sizeof(uint32_t);

  Bytes bytes_;
  Loader* loader_;
  size_t rows_;
  size_t columns_;
};

}  // namespace coppice
