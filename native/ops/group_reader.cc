#include "ops/group_reader.h"

#include "column/convert.h"
#include "column/row_codec.h"

namespace coppice {
namespace {

// Whether the stored numbers are already those of the wider type.
bool differs_only_in_name(const ChunkHeader& header, Type to) {
  const bool is_number = to.kind == Kind::kInt64 || to.kind == Kind::kDecimal;
  return is_number && header.type.scale == to.scale &&
         (header.encoding == Encoding::kPacked || header.type.width() == to.width());
}

}  // namespace

GroupReader::GroupReader(const View& view, const Group& group, LazyPin data)
    : table_(view.table.get()),
      pool_(&view.store->pool()),
      large_values_(group.large_values),
      owner_(std::move(data.owner)),
      bytes_(data.unloaded_bytes, data.loader) {
  check_stored(bytes_.rows() == group.rows, "row group");
}

std::optional<ChunkHeader> GroupReader::stored(const Table& table, uint32_t column) const {
  for (const uint64_t id : table.column_ids[column]) {
    if (const auto found = bytes_.find(id, column)) return found;
  }
  return std::nullopt;
}

std::optional<ChunkHeader> GroupReader::find_header(uint32_t column) const {
  auto header = stored(*table_, column);
  const Type type = table_->types[column];
  if (header ? !widens(header->type, type) : table_->is_key(column)) {
    throw_corrupt("a row group lacks one of its table's columns");
  }
  if (header && differs_only_in_name(*header, type)) header->type = type;
  return header;
}

ChunkHeader GroupReader::header(uint32_t column) const {
  auto header = find_header(column);
  if (!header) return table_->defaults[column]->chunk(bytes_.rows()).header();
  if (header->type != table_->types[column]) std::tie(header->min, header->max) = std::pair(INT64_MIN, INT64_MAX);
  return *header;
}

std::vector<ChunkHeader> GroupReader::stored_headers(Positions columns) const {
  // A sector holds about a dozen headers, so for many columns one read of them all is cheaper.
  constexpr size_t kHeadersPerRead = 12;
  if (columns.size() * kHeadersPerRead > bytes_.columns()) bytes_.load_summary();
  std::vector<ChunkHeader> headers;
  for (const uint32_t column : columns) {
    if (const auto header = stored(*table_, column)) headers.push_back(*header);
  }
  return headers;
}

Chunk GroupReader::unconverted_chunk(uint32_t column, std::optional<RowIndexes> rows) const {
  const auto open = [&](const ChunkHeader& header) {
    return rows ? bytes_.chunk(header, *rows) : bytes_.chunk(header);
  };
  if (const ChunkHeader likely = likely_header(column); is_column(likely, column)) return open(likely);
  const auto header = find_header(column);
  return header ? open(*header) : table_->defaults[column]->chunk(bytes_.rows());
}

Chunk GroupReader::adapted_chunk(uint32_t column) const {
  const Chunk chunk = unconverted_chunk(column);
  const bool has_large_values = !large_values_in(chunk).empty();
  if (chunk.type() == table_->types[column] && !has_large_values) return chunk;
  auto known = converted_.find(column);
  if (known == converted_.end()) {
    Column values(chunk.type());
    has_large_values ? gather_stored(chunk, all_rows(chunk.size()), values) : chunk.decode_all(values);
    if (values.type() != table_->types[column]) values = widen(values, table_->types[column]);
    Buffer bytes;
    const ChunkHeader header = encode_chunk({}, values, 0, values.size(), bytes);
    known = converted_.try_emplace(column, header, std::move(bytes)).first;
  }
  return {known->second.first, bytes_.rows(), known->second.second.bytes()};
}

std::optional<Chunk> GroupReader::fingerprints() const {
  const ChunkHeader last = bytes_.header_at(bytes_.columns() - 1);
  if (last.column_id != table_->fingerprint_id || last.type.kind != Kind::kInt32) return std::nullopt;
  return bytes_.chunk(last);
}

size_t GroupReader::string_size(uint32_t column, uint32_t row) const {
  const Chunk stored = unconverted_chunk(column, RowIndexes(&row, 1));
  if (!stored.type().is_string()) return chunk(column).string(row).size();
  const LargeValue* large = value_in_row(large_values_in(stored), row);
  return large != nullptr ? large->block.size : stored.string(row).size();
}

void GroupReader::gather_stored(const Chunk& chunk, RowIndexes rows, Column& out) const {
  const auto large = large_values_in(chunk);
  large.empty() ? chunk.gather(rows, out) : gather_whole(*pool_, chunk, large, rows, out);
}

void GroupReader::gather(uint32_t column, RowIndexes rows, Column& out) const {
  const Chunk chunk = unconverted_chunk(column, rows);
  if (chunk.type() == out.type()) return gather_stored(chunk, rows, out);
  Column values(chunk.type());
  gather_stored(chunk, rows, values);
  out.append(widen(values, out.type()), 0, rows.size());
}

ColumnSource GroupReader::columns() const {
  return [this](uint32_t position, RowIndexes rows) {
    Column column(table_->types[position]);
    gather(position, rows, column);
    return column;
  };
}

void GroupReader::write_field(uint32_t column, uint32_t row, Buffer& out) const {
  const Chunk chunk = unconverted_chunk(column, RowIndexes(&row, 1));
  if (chunk.type() == table_->types[column] && !large_values_) return coppice::write_field(chunk, row, out);
  Column value(table_->types[column]);
  gather(column, {&row, 1}, value);
  coppice::write_field(value, 0, out);
}

void GroupReader::decode(Positions columns, const Selection& rows, Batch& out) const {
  const bool by_row = large_values_ || (bytes_.is_lazy() && are_few(rows.count(), bytes_.rows()));
  if (!by_row) load(columns);
  for (size_t i = 0; i < columns.size(); i++) {
    by_row ? gather(columns[i], rows.rows(), out[i]) : chunk(columns[i]).decode(rows, out[i]);
  }
}

Batch read_key_columns(const View& view, const Group& group, const Selection& rows) {
  Batch columns = view.table->empty_batch(view.table->key_columns);
  GroupReader::keys(view, group, Access::kScan).decode(view.table->key_columns, rows, columns);
  return columns;
}

Batch read_all_columns(const View& view, const Group& group, const Selection& rows) {
  // A whole page gets reused memory, while the parts of one are faulted in afresh.
  constexpr size_t kLeastShare = 16;
  const bool needs_most = rows.count() * kLeastShare >= group.rows;
  Batch columns = view.table->empty_batch(view.table->all_columns);
  (needs_most ? GroupReader::whole(view, group, Access::kScan) : GroupReader(view, group, Access::kScan))
      .decode(view.table->all_columns, rows, columns);
  return columns;
}

}  // namespace coppice
