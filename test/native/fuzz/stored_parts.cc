// The parts of stored files, each alone and past its checksum.
#include "column/arrow_output.h"
#include "column/convert.h"
#include "column/describe.h"
#include "column/row_codec.h"
#include "column/row_group.h"
#include "fuzz/targets.h"
#include "io/deflate.h"
#include "layout/version_notes.h"

namespace coppice::fuzz {
namespace {

Selection every(size_t step, size_t rows) {
  Mask mask(mask_words(rows));
  for (size_t row = 0; row < rows; row += step) set_bit(mask, row);
  return Selection(std::move(mask));
}

void read_chunk(const Chunk& chunk) {
  for (const size_t step : {1, 3, 50}) {
    const Selection rows = every(step, chunk.size());
    Column values(chunk.type());
    chunk.decode(rows, values);
    ArrowOutput(rows.count(), 0).add(chunk, rows);
  }
  const auto last = static_cast<uint32_t>(chunk.size() - 1);
  Buffer field;
  write_field(chunk, last, field);
  Column ends(chunk.type());
  chunk.gather(std::array{last, 0U}, ends);
  (void)describe(ends, 0);
  (void)encode_chunk({}, ends, 0, ends.size(), field);
  for (const Type type : some_types()) {
    std::array<uint8_t, 2> failures{};
    (void)convert(ends, type, failures);
  }
}

}  // namespace

void fuzz_row_group(Bytes input) {
  const RowGroupView group(input);
  for (size_t i = 0; i < std::min<size_t>(group.columns(), 4); i++) {
    tolerating_errors([&] { read_chunk(group.chunk(group.header_at(i))); });
  }
  group.prefetch_row(group.rows() - 1);
}

Seeds row_group_seeds() {
  Seeds seeds;
  for (const Type type : some_types()) {
    for (const int64_t spread : {int64_t{0}, int64_t{3}, int64_t{1} << 40}) {
      Batch batch;
      Column& column = batch.emplace_back(type);
      for (int64_t row = 0; row < 70; row++) {
        const int64_t value = spread == 3 ? row % 2 : row * spread;
        type.is_string() ? column.push_string("row " + std::to_string(value)) : column.push_integer(value);
      }
      if (spread == 3) column.push_nulls(2);
      seeds.emplace_back(as_text(encode_row_group(std::array{ColumnTag{1}}, batch, 0, column.size()).bytes()));
    }
  }
  return seeds;
}

void fuzz_bitmap(Bytes input) {
  const VersionDelta delta = decode_delta(VersionNote::decode(UINT32_MAX, as_text(input)).delta);
  const RecordSet records = delta.all_records();
  require(VersionDelta::contract({delta, decode_delta(encode_delta(delta))}).size() == 0);
  Version version;
  delta.apply(version);
  const RecordId first = records.next(0).value_or(record_id(1, 0));
  const RecordSet other = RecordSet::range(record_id(segment_of(first), ordinal_of(first) / 2), 5000);
  require((records | other).size() + (records & other).size() == records.size() + other.size());
  require(RecordSet::in_some(std::array{records, other}).size() == (records ^ other).size());
  require(records.empty() || (records.contains(first) && is_set(records.mask(first, 1), 0)));
}

Seeds bitmap_seeds() {
  Seeds seeds;
  for (const uint32_t step : {1, 2, 1000}) {
    std::vector<RecordId> records;
    for (uint32_t i = 0; i < 300; i++) records.push_back(record_id(1 + i / 200, 65'400 + i * step));
    Version version;
    version.tables[7] = RecordSet::of(std::move(records));
    seeds.push_back(VersionNote{1, {}, encode_delta(VersionDelta::between({}, version))}.encode());
  }
  return seeds;
}

void fuzz_page(Bytes input) {
  ByteReader in(input, "page");
  const size_t size = in.get<uint16_t>();
  if (const auto page = inflate_page(in.rest(), size)) require(page->size() == size);
}

Seeds page_seeds() {
  const std::string page(1000, 'a');
  return {bytes_of(uint16_t{1000}) + std::string(as_text(deflate_page(as_bytes(page)).value().bytes()))};
}

}  // namespace coppice::fuzz
