#include "ops/reapply.h"

#include "base/quick.h"
#include "ops/record_keys.h"
#include "ops/record_reader.h"

namespace coppice {
namespace {

[[noreturn]] void throw_write_conflict(const View& view, RecordId record) {
  const Batch row = RecordReader(view).read(std::array{record});
  throw Error(code::kWriteConflict, "another commit has changed the row with the key " +
                                        view.table->describe_key(row, 0) + " of table " + quote(view.table->name) +
                                        " since this transaction began; run the transaction again");
}

// Stores the rows of `records` in `onto`, in bounded portions.
RecordSet copy_records(const View& source, const RecordSet& records, Draft& onto) {
  RecordReader reader(source);
  RecordSet copies;
  std::vector<RecordId> portion;
  size_t bytes = 0;
  for (auto record = records.next(0); record;) {
    portion.push_back(*record);
    bytes += reader.size_bound(*record);
    record = records.next(*record + 1);
    if (record && bytes < kBatchBytes && portion.size() < kMaxGroupRows) continue;
    if (record) QuickAttempt::will_block();
    QuickAttempt::spend(std::exchange(bytes, 0) / sizeof(Int128));
    Batch rows = reader.read(std::exchange(portion, {}));
    onto.prepare_to_append(size_bytes(rows));
    copies = copies | onto.append(*source.table, std::move(rows));
  }
  return copies;
}

}  // namespace

void reapply(Draft& from, Draft& onto, const std::shared_ptr<const Table>& table) {
  constexpr size_t kUnitsPerRecord = 64;
  const View written = from.view(table);
  const View newest = onto.view(table);
  const RecordSet before = from.parent_records(table->id);
  const RecordSet removed = before - written.live;
  const RecordSet added = written.live - before;
  QuickAttempt::spend((removed.size() + added.size()) * kUnitsPerRecord);
  if (const auto changed = ((removed | (from.named_records(table->id) & before)) - newest.live).next(0)) {
    throw_write_conflict(written, *changed);
  }
  const RecordSet kept = newest.live - removed;
  const RecordSet arrived = newest.live - before;
  read_keys(written, arrived.empty() ? RecordSet() : added,
            [&](const SortedKeys& keys, const std::vector<RecordId>& owners) {
              const std::vector<RecordId> rivals = newest.find(arrived, keys, keys.order);
              for (size_t i = 0; i < rivals.size(); i++) {
                if (rivals[i] != kNoRecord) throw_write_conflict(written, owners[i]);
              }
            });
  const RecordSet copies = copy_records(written, added, onto);
  onto.set_live(table, kept | copies, from.deleted_records(table->id) & removed);
}

}  // namespace coppice
