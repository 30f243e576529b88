#include "store/store.h"

#include "index/key_lookup.h"
#include "io/format.h"
#include "layout/layouts.h"
#include "store/manifest.h"

namespace coppice {
namespace {

bool contains(const std::vector<std::string>& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

// Throws when it does not and none may be made.
bool holds_repository(const Directory& directory, bool may_create) {
  const auto names = directory.names();
  const bool has_manifest = contains(names, format::kManifestName);
  const bool has_log = !directory.numbers(format::kLogPrefix).empty();
  if (has_manifest || has_log || !directory.numbers(format::kPackPrefix).empty()) {
    if (contains(names, format::kLockName) || (has_manifest && has_log)) return true;
    throw Error(code::kInvalidArgument,
                directory.path() +
                    " is not a repository, but has files named as one's are (MANIFEST, log-N or "
                    "pack-N); choose another folder");
  }
  if (!may_create) throw Error(code::kUnknownRepository, "there is no repository in " + directory.path());
  return false;
}

}  // namespace

Store::Store(std::shared_ptr<FileSystem> files, const std::string& path, const StoreOptions& options)
    : write_buffer_bytes_(options.write_buffer_bytes),
      snapshots_(options.snapshots),
      directory_(std::move(files), path),
      packs_(directory_, fuse_),
      pool_(packs_, options.buffer_pool_bytes) {
  // Asked before the lock too, so that a mistyped path gets no folder and no lock file.
  holds_repository(directory_, !options.layout_if_new.empty());
  lock_ = directory_.lock();
  create_if_absent(options.layout_if_new);
  recover();
}

void Store::create_if_absent(const std::string& layout) {
  if (holds_repository(directory_, !layout.empty())) return;
  check_contract(make_layout(layout, *this) != nullptr, "unknown layout");
  Manifest{.layout = layout, .first_log_file = kNoLogFile, .content = {}}.write(directory_);
}

void Store::recover() {
  Manifest manifest = Manifest::read(directory_, pool_);
  // Creation writes the manifest first and names the log in it last. So it can be resumed after a crash, and a
  // lost manifest or log is never taken for a new repository.
  if (manifest.first_log_file == kNoLogFile) {
    Log::create_file(directory_, ++manifest.first_log_file);
    manifest.write(directory_);
  }
  layout_name_ = manifest.layout;
  layout_ = make_layout(layout_name_, *this);
  if (!layout_) {
    throw Error(code::kUnsupportedFormat,
                "the repository in " + directory_.path() + " has the layout " + layout_name_ + "; upgrade Coppice");
  }

  Change whole = std::move(manifest.content);
  apply({.counters = whole.counters, .groups = whole.groups, .runs = {}});
  log_ = std::make_unique<Log>(directory_, fuse_, manifest.first_log_file, [&](Bytes record) {
    ByteReader in(record, "log record");
    Change change = Change::decode(pool_, in);
    backlog_bytes_ += record.size() + change.packed_bytes();
    // Runs are added once at the end, since each addition copies the stack's list.
    for (const auto& [index, runs] : std::exchange(change.runs, {})) {
      whole.runs[index].insert(whole.runs[index].end(), runs.begin(), runs.end());
    }
    apply(change);
  });
  apply({.counters = {}, .groups = join_small_groups(groups_.all()), .runs = whole.runs});
  tidy();
}

RunStack& Store::stack(IndexId index) {
  const std::lock_guard lock(state_mutex_);
  return stacks_[index];
}

std::optional<std::string> Store::read_note(std::string_view key) {
  return sorted_map::get(pool_, *runs({IndexId::kLayoutNotes}), key);
}

Notes Store::list_notes(std::string_view prefix) {
  return sorted_map::list(pool_, *runs({IndexId::kLayoutNotes}), prefix, SIZE_MAX);
}

std::optional<KeyedRecords> Store::read_keys(RecordId first, RecordId end) {
  const GroupPointer group = first < end ? groups_.at_or_after(first) : nullptr;
  if (!group || group->first >= end) return std::nullopt;
  return read_keyed_records(pool_, *group, first, end);
}

std::vector<RecordId> Store::find(TableId table, const RecordSet& records, const Keys& keys, RowIndexes sorted) {
  return find_records(pool_, *runs({IndexId::kTableKeys, table}), records, keys, sorted);
}

void Store::apply(const Change& change) {
  groups_.put(change.groups);
  // The catalog comes last, so that whoever finds a commit in it finds all that the commit needs.
  std::for_each(change.runs.rbegin(), change.runs.rend(),
                [&](const auto& entry) { stack(entry.first).add(entry.second); });

  const std::lock_guard lock(state_mutex_);
  counters_ = {std::max(counters_.sequence, change.counters.sequence),
               std::max(counters_.segment, change.counters.segment),
               std::max(counters_.version, change.counters.version)};
  for (const GroupPointer& group : change.groups) {
    if (is_small(*group)) grown_segments_.insert(segment_of(group->first));
  }
  for (const auto& [index, runs] : change.runs) grown_indexes_.insert(index);
}

void Store::tidy() noexcept {
  const std::unique_lock upkeep(upkeep_mutex_, std::try_to_lock);
  if (!upkeep) return;
  try {
    std::unique_lock lock(state_mutex_);
    const auto segments = std::exchange(grown_segments_, {});
    const auto indexes = std::exchange(grown_indexes_, {});
    lock.unlock();
    for (const SegmentId segment : segments) groups_.tidy(segment);
    for (const IndexId index : indexes) stack(index).tidy(pool_);
  } catch (const std::exception&) {
    // Nothing has changed. The next checkpoint does the same work, and reports the cause.
    return;
  }
}

void Store::check_open() const {
  if (closed_) throw Error(code::kClosed, "the repository is closed");
}

void Store::commit(Change change, const Notes& notes, const sorted_map::Entries& catalog) {
  const uint64_t sequence = next_number(&Counters::sequence);
  if (!notes.empty()) change.runs[{IndexId::kLayoutNotes}] = {sorted_map::make_run(pool_, notes, sequence)};
  if (!catalog.empty()) change.runs[{IndexId::kCatalog}] = {sorted_map::make_run(pool_, catalog, sequence)};
  {
    const std::lock_guard lock(state_mutex_);
    change.counters = counters_;
  }
  Buffer record;
  change.encode(record);
  const uint64_t packed_bytes = change.packed_bytes();
  if (packed_bytes > 0) packs_.sync();

  std::unique_lock turn(turnstile_);
  const std::shared_lock gate(commit_gate_);
  turn.unlock();
  check_open();
  log_->append(record.bytes());
  fuse_.blow_on_failure([&] { apply(change); });
  backlog_bytes_ += record.size() + packed_bytes;
}

double Store::backlog() const {
  return static_cast<double>(backlog_bytes_) / static_cast<double>(std::max<size_t>(write_buffer_bytes_, 1));
}

Change Store::capture() {
  Change everything;
  everything.groups = groups_.all();
  const std::lock_guard lock(state_mutex_);
  everything.counters = counters_;
  for (const auto& [index, runs] : stacks_) everything.runs[index] = *runs.runs();
  return everything;
}

void Store::checkpoint() {
  const std::lock_guard upkeep(upkeep_mutex_);
  Manifest manifest{.layout = layout_name_, .first_log_file = kNoLogFile, .content = {}};
  Change captured;
  uint64_t captured_bytes = 0;
  {
    const std::lock_guard turn(turnstile_);
    const std::lock_guard gate(commit_gate_);
    check_open();
    manifest.first_log_file = log_->rotate();
    captured = capture();
    captured_bytes = backlog_bytes_;
  }

  Change& sealed = manifest.content;
  sealed.counters = captured.counters;
  sealed.groups = write_to_packs(pool_, join_small_groups(captured.groups), true);
  // Each part is put to use once it is written, so that a checkpoint that fails further on does not write it again.
  groups_.put(sealed.groups);
  for (const auto& [index, runs] : captured.runs)
    stack(index).replace(runs, sealed.runs[index] = write_to_packs(pool_, runs));
  packs_.sync();
  manifest.write(directory_);
  backlog_bytes_ -= captured_bytes;
  log_->remove_files_before(manifest.first_log_file);
}

void Store::close() {
  const std::lock_guard upkeep(upkeep_mutex_);
  const std::lock_guard turn(turnstile_);
  const std::lock_guard gate(commit_gate_);
  if (std::exchange(closed_, true)) return;
  const auto released_last = std::move(lock_);
  packs_.close();
  pool_.clear();
  log_->close();
}

}  // namespace coppice
