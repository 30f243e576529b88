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
  explicit RowGroupView(Bytes bytes);

  [[nodiscard]] size_t rows() const { return rows_; }
  [[nodiscard]] size_t columns() const { return columns_; }
  [[nodiscard]] size_t summary_bytes() const { return kCountsBytes + columns_ * sizeof(ChunkHeader); }
  [[nodiscard]] ChunkHeader header_at(size_t position) const {
    return load<ChunkHeader>(&bytes_[kCountsBytes + position * sizeof(ChunkHeader)]);
  }
  [[nodiscard]] std::optional<ChunkHeader> find(uint64_t column_id, size_t likely_position) const;
  // Both look first at `likely_position`. This one throws CORRUPT unless the column is there.
  [[nodiscard]] ChunkHeader header(uint64_t column_id, Type type, size_t likely_position) const {
    const ChunkHeader likely = header_at(std::min(likely_position, columns_ - 1));
    return likely.column_id == column_id && likely.type == type ? likely : search(column_id, type, likely_position);
  }
  [[nodiscard]] Chunk chunk(const ChunkHeader& header) const { return {header, rows_, bytes_}; }
  void prefetch_row(size_t row) const {
    for (size_t i = 0; i < columns_; i++) Chunk::prefetch(header_at(i), rows_, bytes_, row);
  }

 private:
  [[nodiscard]] ChunkHeader search(uint64_t column_id, Type type, size_t likely_position) const;

  static constexpr size_t kCountsBytes = 2 * sizeof(uint32_t);

  Bytes bytes_;
  size_t rows_;
  size_t columns_;
};

}  // namespace coppice
