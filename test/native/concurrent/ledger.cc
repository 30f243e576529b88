#include "concurrent/ledger.h"

#include <future>

#include "base/job_threads.h"
#include "column/row_codec.h"
#include "ops/aggregate_scan.h"
#include "ops/digest.h"
#include "ops/key_search.h"
#include "ops/merge.h"
#include "ops/version_scans.h"
#include "ops/write.h"

namespace coppice::concurrent {
namespace {

constexpr uint32_t kAmountColumn = 1;
// So small that pages are evicted, and checkpoints fall due, all the time.
constexpr size_t kPoolBytes = size_t{1} << 20;
constexpr size_t kWriteBufferBytes = size_t{32} << 10;

std::shared_ptr<const Table> define_table() {
  auto table = std::make_shared<Table>();
  table->id = 1;
  table->column_names = {"id", "amount", "note"};
  table->column_ids = {{1}, {2}, {3}};
  table->types = {{Kind::kInt32}, {Kind::kInt32}, {Kind::kText}};
  table->nullable = {0, 1, 1};
  table->key_columns = {0};
  for (const Type type : table->types) {
    Column null(type);
    null.push_nulls(1);
    table->defaults.push_back(std::make_shared<const Constant>(std::move(null)));
  }
  table->derive();
  return table;
}

template <class AfterTurn>
void share_scan(Scan& scan, AfterTurn after_turn) {
  auto helper = std::async(std::launch::async, [&] {
    while (scan.has_work()) scan.work();
  });
  for (; scan.has_work(); after_turn()) scan.work();
  helper.get();
  after_turn();
}

}  // namespace

void expect(bool holds, const std::string& what) {
  if (!holds) throw std::logic_error("expected " + what);
}

Ledger::Ledger(const std::string& folder, const std::string& layout)
    : store_(std::make_shared<Store>(posix_file_system(), folder,
                                     StoreOptions{layout, kPoolBytes, kWriteBufferBytes, {}})),
      table_(define_table()) {}

VersionId Ledger::head(const std::string& branch) const {
  const auto stored = sorted_map::get(store_->pool(), *store_->runs(MapId::kCatalog), branch);
  return stored ? ByteReader(as_bytes(*stored), "head").get<VersionId>() : 0;
}

std::shared_ptr<const Version> Ledger::checkout(VersionId id) const {
  return store_->layout().checkout({&id, 1}).front();
}

View Ledger::view(VersionId id) const { return committed_view(store_, *checkout(id), table_); }

View Ledger::view(const std::string& branch) const {
  View at_head = view(head(branch));
  at_head.head = branch;
  return at_head;
}

void Ledger::fork_main(const std::string& branch) const {
  Notes notes;
  store_->layout().fork("main", notes);
  store_->commit({}, notes, {{branch, bytes_of(head("main"))}});
}

void Ledger::commit(Draft& draft, const std::string& branch, const Version* merged) const {
  const View changed = draft.view(table_);
  const RecordSet before = draft.parent_records(table_->id);
  expect(digest_changes(changed, before - changed.live, changed, changed.live - before).has_value(), "a change");
  const VersionId id = store_->new_version();
  const Log::Ticket ticket = draft.commit(id, merged, {{branch, bytes_of(id)}}, nullptr).ticket;
  store_->sync_staged();
  expect(!ticket || (ticket->is_done && !ticket->failure), "a durable commit");
  run_on_job_thread([store = store_] { store->tidy(); });
}

void Ledger::upsert(const std::string& branch, std::span<const Entry> entries) const {
  Buffer rows;
  for (const Entry& entry : entries) {
    rows.append(as_bytes(key_of(entry.id) + bytes_of(kValueField) + bytes_of(entry.amount) + bytes_of(kValueField)));
    rows.put_sized(as_bytes("note " + std::to_string(entry.id)));
  }
  const auto draft = std::make_shared<Draft>(store_, checkout(head(branch)), branch);
  Write write(draft, table_, Write::Mode::kUpsert);
  write.add_rows(rows.bytes());
  write.finish();
  commit(*draft, branch, nullptr);
}

void Ledger::merge_into_main(VersionId base, VersionId theirs) const {
  Draft draft(store_, checkout(head("main")), "main");
  Merge merge({view(base), draft.view(table_), view(theirs)}, {table_,
                                                               false,
                                                               false,
                                                               std::vector<uint8_t>(table_->types.size()),
                                                               std::vector<ColumnRule>(table_->types.size()),
                                                               {}});
  std::optional<uint64_t> conflicts;
  while (!conflicts) conflicts = merge.apply_more(draft, ThreeWay::Rule::kCount);
  expect(*conflicts == 0, "no conflict");
  commit(draft, "main", checkout(theirs).get());
}

void Ledger::erase(int32_t id) const {
  store_->erase(store_->without_erased(search_records(*store_, *table_, as_bytes(key_of(id)))), {});
}

std::vector<Ledger::Totals> Ledger::totals(std::span<const View> views) {
  const Expression amount{Operator::kColumn, {Kind::kInt32}, {}, kAmountColumn, nullptr};
  AggregateScan scan(VersionSet(views), {}, {{Aggregate::Function::kSum, amount}});
  share_scan(scan, [] {});
  const Buffer result = scan.result();
  std::vector<Totals> found;
  for (ByteReader in(result.bytes(), "result"); !in.done();) {
    Column rows({Kind::kInt64});
    Column sum({Kind::kDecimal, kMaxDecimalPrecision, 0});
    read_field(in, rows);
    read_field(in, sum);
    found.push_back({static_cast<uint64_t>(rows.integer(0)), static_cast<int64_t>(sum.integer(0))});
  }
  return found;
}

uint64_t Ledger::count_distinct_rows(std::span<const View> views) {
  VersionScan scan(VersionSet(views), 1, {}, views.front().table->all_columns);
  uint64_t rows = 0;
  share_scan(scan, [&] {
    while (const auto batch = scan.take()) rows += batch->rows();
  });
  return rows;
}

std::string Ledger::key_of(int32_t id) { return bytes_of(kValueField) + bytes_of(id); }

}  // namespace coppice::concurrent
