// The parts of stored files, each alone and past its checksum.
#include "column/arrow_output.h"
#include "column/convert.h"
#include "column/describe.h"
#include "column/row_codec.h"
#include "column/row_group.h"
#include "fuzz/targets.h"
#include "layout/place_note.h"
#include "layout/version_notes.h"
#include "store/group.h"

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

// Loads exactly the bytes that it is asked for. All others are wrong, so a reader that uses one gets a wrong answer.
class ExactLoader final : public Loader {
 public:
  explicit ExactLoader(Bytes source) : source_(source), copy_(source), is_loaded_(source.size()) {
    for (size_t i = 0; i < source.size(); i++) copy_.data()[i] ^= 0xff;
  }

  [[nodiscard]] Bytes bytes() const { return copy_.bytes(); }
  [[nodiscard]] bool has(Bytes range) const override {
    const auto first = is_loaded_.begin() + static_cast<ptrdiff_t>(start_of(range));
    return std::all_of(first, first + static_cast<ptrdiff_t>(range.size()), std::identity());
  }
  void load(std::span<const Bytes> ranges) override {
    for (const Bytes range : ranges) {
      const size_t start = start_of(range);
      std::ranges::copy(source_.subspan(start, range.size()), copy_.data() + start);
      std::fill_n(is_loaded_.begin() + static_cast<ptrdiff_t>(start), range.size(), 1);
    }
  }
  void read_ahead(std::span<const Bytes> ranges) override {
    for (const Bytes range : ranges) (void)start_of(range);
  }

 private:
  [[nodiscard]] size_t start_of(Bytes range) const {
    const auto start = static_cast<size_t>(range.data() - bytes().data());
    require(start <= source_.size() && range.size() <= source_.size() - start);
    return start;
  }

  Bytes source_;
  Buffer copy_;
  std::vector<uint8_t> is_loaded_;
};

// Nothing if the group is refused.
std::optional<std::string> read_some_rows(const RowGroupView& group, size_t position) {
  const auto last = static_cast<uint32_t>(group.rows() - 1);
  const std::array rows = {last / 2, last, 0U};
  try {
    const Chunk chunk = group.chunk(group.header_at(position), rows);
    Column values(chunk.type());
    chunk.gather(rows, values);
    Buffer fields;
    for (size_t i = 0; i < rows.size(); i++) {
      write_field(values, i, fields);
      write_field(chunk, rows.at(i), fields);
    }
    return std::string(as_text(fields.bytes()));
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace

void fuzz_row_group(Bytes input) {
  const RowGroupView group(input);
  for (size_t i = 0; i < std::min<size_t>(group.columns(), 4); i++) {
    tolerating_errors([&] { read_chunk(group.chunk(group.header_at(i))); });
    ExactLoader loader(input);
    require(read_some_rows(RowGroupView(loader.bytes(), &loader), i) == read_some_rows(group, i));
  }
  const std::array last = {static_cast<uint32_t>(group.rows() - 1)};
  group.prefetch_rows(last);
  ExactLoader loader(input);
  RowGroupView::read_headers_ahead(loader.bytes(), loader, last);
  RowGroupView(loader.bytes(), &loader).prefetch_rows(last);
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

// The input is read as the note of a version in each kind of layout.
void fuzz_bitmap(Bytes input) {
  tolerating_errors([&] {
    const PlaceNote note = PlaceNote::decode(UINT32_MAX, as_text(input));
    require(PlaceNote::decode(UINT32_MAX, note.encode(UINT32_MAX)).changes == note.changes);
  });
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
    version.tables.set(7, {RecordSet::of(std::move(records)), 1});
    seeds.push_back(VersionNote{1, {}, encode_delta(VersionDelta::between({}, version))}.encode(UINT32_MAX));
  }
  const PlaceChange change{{1, {record_id(1, 0), record_id(1, 5)}}, {2, {record_id(1, 0), record_id(1, 9)}}};
  for (const VersionId base : {0, 1}) seeds.push_back(PlaceNote{base, 1, {{7, change}}}.encode(UINT32_MAX));
  return seeds;
}

void fuzz_group(Bytes input) {
  ByteReader in(input, "group");
  const Group group = Group::decode(in);
  Buffer encoded;
  group.encode(encoded);
  ByteReader again(encoded.bytes(), "group");
  const RecordSet records = group.records();
  require(records.size() == group.rows && (Group::decode(again).records() ^ records).empty());
  require(Selection(group.mask_of(records)).count() == group.rows);
  for (const uint32_t row : {0U, group.rows / 2, group.rows - 1}) {
    const RecordId record = group.record_at(row);
    require(group.holds(record) && group.row_of(record) == row && records.contains(record) && record < group.end());
  }
  if (group.ids) require(group.ids->subset(every(2, group.rows).mask()).size() == (group.rows + 1) / 2);
  if (!group.large_values) return;
  for (const LargeValue& value : *group.large_values) {
    require(value_in_row(values_of_column(*group.large_values, value.column_id), value.row) == &value);
  }
}

Seeds group_seeds() {
  const Block stored{.memory = nullptr, .page = {1, 16, 51'600, 7, 0, true}, .offset = 8, .size = 40'000};
  const RecordList holed = RecordList(record_id(1, 65'500), 200).subset(every(3, 200).mask());
  const RecordList range(record_id(3, 0), 5);
  std::vector<uint32_t> order;
  const auto ids = std::make_shared<const RecordList>(RecordList::join(std::array{&holed, &range}, order));

  Seeds seeds;
  Group group{ids->first(), static_cast<uint32_t>(ids->size()), 1000, 20, stored, stored, {}};
  const auto add_seed = [&] {
    Buffer bytes;
    group.encode(bytes);
    seeds.emplace_back(as_text(bytes.bytes()));
  };
  add_seed();
  group.ids = ids;
  add_seed();
  group.large_values =
      std::make_shared<const LargeValues>(LargeValues{{2, 0, 9, stored}, {2, 4, 9, stored}, {5, 1, 9, stored}});
  add_seed();
  return seeds;
}

}  // namespace coppice::fuzz
