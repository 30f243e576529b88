// The work of test/engine/concurrency.test.js as a program of its own, for ThreadSanitizer. Usage: FOLDER LAYOUT
#include <array>
#include <future>
#include <iostream>

#include "concurrent/ledger.h"
#include "ops/diff.h"
#include "ops/index_check.h"
#include "ops/key_reads.h"
#include "store/compaction.h"
#include "store/file_check.h"

namespace coppice::concurrent {
namespace {

constexpr int32_t kRows = 40'000;
constexpr int32_t kWriters = 3;
constexpr int32_t kRounds = 18;
constexpr int32_t kRowsPerCommit = 200;
// Each commit has its own stretch of ids. Those of the first stretch are left for erasing.
constexpr int32_t kStretch = 600;

std::string branch_of(int32_t writer) { return "w" + std::to_string(writer); }

void expect_sound(const Ledger& ledger) {
  FileCheck files(ledger.store());
  while (!files.check_more()) continue;
  for (const std::string& problem : files.problems()) expect(false, "no damage, but " + problem);
  const View main = ledger.view("main");
  for (IndexCheck keys(main, main.live); !keys.check_more();) continue;
  expect(Ledger::totals({&main, 1}).front().amount == 0, "main to sum to 0");
}

// Each commit moves amounts between its own rows, so that every version sums to 0.
class Workload {
 public:
  Workload(const std::string& folder, const std::string& layout) : folder_(folder), ledger_(folder + "/live", layout) {
    std::vector<Ledger::Entry> entries(kRows);
    for (int32_t id = 0; id < kRows; id++) entries[id] = {id, 0};
    ledger_.upsert("main", entries);
    first_ = ledger_.head("main");
    for (int32_t writer = 0; writer < kWriters; writer++) ledger_.fork_main(branch_of(writer));
  }

  void run() {
    std::vector<std::future<void>> others;
    for (const auto step : {&Workload::scan_heads, &Workload::scan_heads, &Workload::compare, &Workload::checkpoint,
                            &Workload::keep_up, &Workload::back_up}) {
      others.push_back(std::async(std::launch::async, [this, step] {
        for (bool is_last = false; !is_last; (this->*step)()) is_last = !is_writing_;
      }));
    }
    std::vector<std::future<void>> writers(kWriters);
    for (int32_t writer = 0; writer < kWriters; writer++) {
      writers[writer] = std::async(std::launch::async, [this, writer] { transfer_and_merge(writer); });
    }
    for (auto& writer : writers) writer.wait();
    is_writing_ = false;
    for (auto& writer : writers) writer.get();
    for (auto& other : others) other.get();

    expect(count_changed() == uint64_t{kWriters} * kRounds * kRowsPerCommit, "main to have every change");
    const View main = ledger_.view("main");
    expect(Ledger::totals({&main, 1}).front().rows + erased_ == kRows, "main to lack just the erased rows");
    expect_sound(ledger_);
    ledger_.store()->close();
  }

 private:
  void transfer_and_merge(int32_t writer) {
    const std::string branch = branch_of(writer);
    VersionId base = first_;
    for (int32_t round = 1; round <= kRounds; round++) {
      std::vector<Ledger::Entry> entries(kRowsPerCommit);
      for (int32_t i = 0; i < kRowsPerCommit; i++) {
        entries[i] = {(round * kWriters + writer) * kStretch + i, i % 2 == 0 ? round : -round};
      }
      const std::lock_guard own_branch(writer_locks_.at(writer));
      ledger_.upsert(branch, entries);
      if (round % 2 != 0) continue;
      const std::lock_guard main(main_lock_);
      const VersionId theirs = ledger_.head(branch);
      ledger_.merge_into_main(std::exchange(base, theirs), theirs);
    }
  }

  void scan_heads() {
    std::vector<View> heads = {ledger_.view("main")};
    for (int32_t writer = 0; writer < kWriters; writer++) heads.push_back(ledger_.view(branch_of(writer)));
    const uint64_t distinct = Ledger::count_distinct_rows(heads);
    for (const Ledger::Totals& totals : Ledger::totals(heads)) {
      expect(totals.amount == 0, "each head to sum to 0");
      expect(totals.rows <= distinct, "all heads together to have each one's rows");
    }
  }

  [[nodiscard]] uint64_t count_changed() const {
    Diff diff(ledger_.view(first_), ledger_.view("main"), {});
    std::optional<ChangeCounts> counts;
    while (!counts) counts = diff.count_more();
    return counts->modified;
  }

  void compare() {
    // The other readers then load parts of the same pages at once.
    ledger_.store()->pool().clear();
    expect(count_changed() % kRowsPerCommit == 0, "only whole commits");
    expect(read_row(ledger_.view("main"), as_bytes(Ledger::key_of(kRows - 1))).has_value(), "the last row");
  }

  void checkpoint() {
    if (ledger_.store()->backlog() >= 1) ledger_.store()->checkpoint();
    std::this_thread::yield();
  }

  void keep_up() {
    const VersionId head = ledger_.head("main");
    (void)measure_waste(*ledger_.store());
    // Small packs make a compaction take several steps.
    ledger_.store()->packs().set_least_sealed_bytes(16 << 10);
    for (const CompactionScope scope : {CompactionScope::kWorthwhile, CompactionScope::kEverything}) {
      for (Compaction compaction(ledger_.store(), scope, {&head, 1}); !compaction.work_more();) continue;
    }
    expect_sound(ledger_);
    if (erased_ == kStretch) return;
    const auto no_drafts = std::apply([](auto&... locks) { return std::scoped_lock(locks...); }, writer_locks_);
    ledger_.erase(erased_++);
  }

  void back_up() {
    const std::string copy = folder_ + "/copy-" + std::to_string(backups_++);
    const auto files = posix_file_system();
    files->make_directory(copy);
    const auto write = [&](const FrozenFile& file) {
      files->open(copy + "/" + file.name(), FileSystem::Open::kTruncated)->write(0, file.read(0, file.size()).bytes());
    };
    const FrozenFiles frozen = ledger_.store()->freeze_files();
    for (const auto& [number, pack] : frozen.packs) write(pack);
    for (const auto& [number, log] : frozen.logs) write(log);
    write(frozen.manifest);
    expect_sound(Ledger(copy, ""));
  }

  std::string folder_;
  Ledger ledger_;
  VersionId first_ = 0;
  std::atomic<bool> is_writing_ = true;
  std::array<std::mutex, kWriters> writer_locks_;
  std::mutex main_lock_;
  int32_t erased_ = 0;
  size_t backups_ = 0;
};

}  // namespace
}  // namespace coppice::concurrent

int main(int count, char** values) {
  try {
    const std::vector<std::string> arguments(values, values + count);
    coppice::concurrent::Workload(arguments.at(1), arguments.at(2)).run();
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
