#pragma once

#include "expr/expression.h"
#include "ops/view.h"

namespace coppice {

// A pinned row group, read with a table's schema. The group may be older than the schema: a column that it lacks reads
// as its default, and one that has been widened since is converted. Each method reads from the disk only what it
// needs, so any may throw CORRUPT or NotQuick. For one thread.
class GroupReader {
 public:
  GroupReader(const View& view, const Group& group, Access access) : GroupReader(view, group, group.data, access) {}
  // `data` is the group's.
  GroupReader(const View& view, const Group& group, LazyPin data);
  // Loads all of the group at once.
  static GroupReader whole(const View& view, const Group& group, Access access) {
    Pin pin = view.store->pool().pin(group.data, access);
    return {view, group, {std::move(pin.owner), pin.bytes}};
  }
  // Offers only header() and stored(), and does not read the group's page.
  static GroupReader summary(const View& view, const Group& group) {
    return {view, group, group.summary_block(), Access::kLookup};
  }
  // Offers only the key columns and fingerprints().
  static GroupReader keys(const View& view, const Group& group, Access access) {
    return {view, group, group.key_block(), group.outline ? Access::kLookup : access};
  }

  // Whether so few of a group's rows leave most sectors of a chunk unread.
  static bool are_few(size_t wanted, size_t stored) {
    constexpr size_t kRowsPerSector = 128;
    return wanted * kRowsPerSector < stored;
  }

  // For a column that needs converting, the range is that of the whole type.
  [[nodiscard]] ChunkHeader header(uint32_t column) const;
  // Valid for as long as this reader is.
  [[nodiscard]] Chunk chunk(uint32_t column) const {
    const ChunkHeader likely = likely_header(column);
    return is_column(likely, column) && !large_values_ ? bytes_.chunk(likely) : adapted_chunk(column);
  }
  // The chunk from which `table` would read the column, as it is stored.
  [[nodiscard]] std::optional<ChunkHeader> stored(const Table& table, uint32_t column) const;
  [[nodiscard]] std::optional<Chunk> fingerprints() const;
  // For when every column of these rows is about to be read.
  void prefetch_rows(RowIndexes rows) const { bytes_.prefetch_rows(rows); }
  // For when the chunks of these columns are about to be read, or will be a little later.
  void load(Positions columns) const {
    if (bytes_.is_lazy()) bytes_.load_chunks(stored_headers(columns));
  }
  void read_ahead(Positions columns) const { bytes_.read_chunks_ahead(stored_headers(columns)); }

  // The size of a string, which is not read if it is a large value.
  [[nodiscard]] size_t string_size(uint32_t column, uint32_t row) const;
  // These two convert only the rows asked for. The second appends a field as in column/row_codec.h.
  void gather(uint32_t column, RowIndexes rows, Column& out) const;
  void write_field(uint32_t column, uint32_t row, Buffer& out) const;
  // Gathers, for as long as this reader is valid.
  [[nodiscard]] ColumnSource columns() const;
  // Appends to `out`, which has one column for each of `columns`.
  void decode(Positions columns, const Selection& rows, Batch& out) const;

 private:
  GroupReader(const View& view, const Group& group, const Block& block, Access access)
      : GroupReader(view, group, view.store->pool().pin_lazily(block, access)) {}

  [[nodiscard]] ChunkHeader likely_header(uint32_t column) const {
    return bytes_.header_at(std::min<size_t>(column, bytes_.columns() - 1));
  }
  [[nodiscard]] bool is_column(const ChunkHeader& header, uint32_t column) const {
    return header.column_id == table_->tags[column].id && header.type == table_->types[column];
  }
  // In the column's type, unless its values have to be converted.
  [[nodiscard]] std::optional<ChunkHeader> find_header(uint32_t column) const;
  [[nodiscard]] std::vector<ChunkHeader> stored_headers(Positions columns) const;
  // With `rows`, only those may be read from the result.
  [[nodiscard]] Chunk unconverted_chunk(uint32_t column, std::optional<RowIndexes> rows = std::nullopt) const;
  [[nodiscard]] Chunk adapted_chunk(uint32_t column) const;
  // Those of which a stored chunk holds only the prefixes.
  [[nodiscard]] std::span<const LargeValue> large_values_in(const Chunk& chunk) const {
    return large_values_ ? values_of_column(*large_values_, chunk.header().column_id) : std::span<const LargeValue>();
  }
  // Appends to `out`, which has the chunk's type.
  void gather_stored(const Chunk& chunk, RowIndexes rows, Column& out) const;

  const Table* table_;
  BufferPool* pool_;
  std::shared_ptr<const LargeValues> large_values_;
  std::shared_ptr<const void> owner_;
  RowGroupView bytes_;
  mutable std::map<uint32_t, std::pair<ChunkHeader, Buffer>> converted_;
};

Batch read_key_columns(const View& view, const Group& group, const Selection& rows);
Batch read_all_columns(const View& view, const Group& group, const Selection& rows);

}  // namespace coppice
