// Whole repositories on the simulated disk. An input's first byte picks the layout.
#include "column/row_codec.h"
#include "fuzz/targets.h"
#include "io/format.h"
#include "ops/batch_scan.h"
#include "ops/diff.h"
#include "ops/digest.h"
#include "ops/index_check.h"
#include "ops/key_reads.h"
#include "ops/key_search.h"
#include "ops/trace.h"
#include "simulated_disk.h"
#include "store/compaction.h"
#include "store/file_check.h"

namespace coppice::fuzz {
namespace {

constexpr const char* kFolder = "/fuzzed";
constexpr VersionId kVersions = 6;

struct Fixture {
  explicit Fixture(ByteReader& in) {
    constexpr std::array kLayouts = {"hybrid", "tuple-first", "version-first"};
    options = {kLayouts.at(in.get<uint8_t>() % kLayouts.size()), size_t{1} << 20, size_t{1} << 20, {}};
    open()->close();
  }
  [[nodiscard]] std::shared_ptr<Store> open() const { return std::make_shared<Store>(disk, kFolder, options); }

  std::shared_ptr<testing::SimulatedDisk> disk = std::make_shared<testing::SimulatedDisk>();
  StoreOptions options;
};

// As the first row group has it. The schema in the catalog is for TypeScript to read.
std::shared_ptr<const Table> first_table(Store& store) {
  const Change content = store.generation()->content();
  check_stored(!content.groups.empty() && !content.key_indexes.empty(), "input");
  const Pin pin = store.pool().pin(content.groups.front()->data, Access::kScan);
  const RowGroupView group(pin.bytes);
  auto table = std::make_shared<Table>();
  table->id = content.key_indexes.begin()->first;
  for (size_t i = 0; i < group.columns(); i++) {
    const ChunkHeader header = group.header_at(i);
    if (header.column_id == kTombstoneColumn.id) continue;
    check_stored(header.type.is_valid(), "input");
    Column fallback(header.type);
    fallback.push_nulls(1);
    table->column_ids.push_back({header.column_id});
    table->types.push_back(header.type);
    table->nullable.push_back(1);
    table->defaults.push_back(std::make_shared<const Constant>(std::move(fallback)));
    table->column_names.emplace_back("c");
  }
  check_stored(!table->types.empty() && table->types.front().kind == Kind::kInt32, "input");
  table->key_columns = {0};
  table->derive();
  return table;
}

View view_at(const std::shared_ptr<Store>& store, const std::shared_ptr<const Table>& table, VersionId id) {
  return committed_view(store, *store->layout().checkout({&id, 1}).front(), table);
}

void read_version(const View& before, const View& view) {
  const std::string key = bytes_of(kValueField) + bytes_of(int32_t{3});
  const std::vector<uint32_t>& columns = view.table->all_columns;
  tolerating_errors([&] { (void)read_row(view, as_bytes(key)); });
  tolerating_errors([&] { (void)make_trace(view, as_bytes(key)); });
  tolerating_errors([&] { RowScan(view, {}, columns).work_alone(); });
  tolerating_errors([&] {
    for (RangeScan range(view, columns, {}, std::nullopt, {}, SIZE_MAX); range.next();) continue;
  });
  tolerating_errors([&] {
    for (Diff diff(before, view, {}); diff.next();) continue;
  });
  tolerating_errors([&] { (void)digest_changes(before, before.live - view.live, view, view.live - before.live); });
  tolerating_errors([&] {
    for (IndexCheck check(view, view.live); !check.check_more();) continue;
  });
}

void read_and_compact(const Fixture& fixture) {
  const auto store = fixture.open();
  const auto table = first_table(*store);
  for (VersionId id = 1; id <= kVersions; id++) {
    tolerating_errors([&] { read_version(view_at(store, table, id - 1), view_at(store, table, id)); });
    tolerating_errors(
        [&] { (void)store->layout().touches(id - 1, id, std::nullopt, RecordSet::range(record_id(1, 0), 4)); });
  }
  tolerating_errors([&] { (void)sorted_map::list(store->pool(), *store->runs(MapId::kCatalog), "", SIZE_MAX); });
  tolerating_errors([&] { (void)store->layout().begin("main"); });
  tolerating_errors(
      [&] { (void)search_records(*store, *table, as_bytes(bytes_of(kValueField) + bytes_of(int32_t{3}))); });
  for (Compaction compaction(store, CompactionScope::kEverything, {}); !compaction.work_more();) continue;
  store->close();
  const auto reopened = fixture.open();
  read_version(view_at(reopened, table, 1), view_at(reopened, table, kVersions));
}

}  // namespace

// The input is a log file after its first 16 bytes.
void fuzz_log(Bytes input) {
  ByteReader in(input, "input");
  const Fixture fixture(in);
  const auto file = fixture.disk->open(std::string(kFolder) + "/log-000001", FileSystem::Open::kExisting);
  file->truncate(format::kFileHeaderBytes);
  file->write(format::kFileHeaderBytes, in.rest());
  const auto store = fixture.open();
  require(FileCheck(store).problems().empty());
}

// The input is sized log records, which get the right checksums.
void fuzz_store(Bytes input) {
  ByteReader in(input, "input");
  const Fixture fixture(in);
  {
    WriteFuse fuse;
    Directory directory(fixture.disk, kFolder, fuse);
    Log log(directory, fuse, 1, [](Bytes, uint32_t) {});
    while (!in.done()) log.flush_or_throw(log.enqueue(in.get_sized(), nullptr));
  }
  read_and_compact(fixture);
}

// The input is a sized pack after its first 16 bytes, and then sized edits of the manifest, which get the right
// checksums.
void fuzz_manifest(Bytes input) {
  ByteReader in(input, "input");
  const Fixture fixture(in);
  {
    WriteFuse fuse;
    Directory directory(fixture.disk, kFolder, fuse);
    directory.publish(Directory::numbered_name(format::kPackPrefix, 1), format::kPackMagic, in.get_sized());
    FrameFile::create(directory, format::kManifestName, format::kManifestMagic, {});
    FrameFile manifest(directory, fuse, format::kManifestName, format::kManifestMagic, FrameFile::Tail::kWhole,
                       [](Bytes, uint32_t) {});
    uint32_t first_log_file = kNoLogFile;
    while (!in.done()) {
      const Bytes edit = in.get_sized();
      ByteReader fields(edit, "input");
      (void)fields.get_sized();
      first_log_file = fields.get<uint32_t>();
      Buffer frame;
      frame.extend(format::kFrameHeaderBytes);
      frame.append(edit);
      manifest.append(frame, false);
    }
    Log::create_file(directory, first_log_file);
  }
  read_and_compact(fixture);
}

}  // namespace coppice::fuzz
