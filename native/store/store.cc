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
  apply({.counters = {}, .groups = join_small_groups(generation_->groups().all()), .runs = whole.runs});
  tidy();
}

std::shared_ptr<Generation> Store::generation() {
  const std::lock_guard lock(state_mutex_);
  return generation_;
}

std::shared_ptr<const Runs> Store::runs(IndexId index) {
  auto current = generation();
  const auto both = std::make_shared<std::pair<std::shared_ptr<const Runs>, std::shared_ptr<Generation>>>(
      current->stack(index).runs(), current);
  return {both, both->first.get()};
}

std::optional<std::string> Store::read_note(std::string_view key) {
  return sorted_map::get(pool_, *runs({IndexId::kLayoutNotes}), key);
}

Notes Store::list_notes(std::string_view prefix) {
  return sorted_map::list(pool_, *runs({IndexId::kLayoutNotes}), prefix, SIZE_MAX);
}

std::optional<KeyedRecords> Store::read_keys(RecordId first, RecordId end) {
  const auto current = generation();
  const GroupPointer group = first < end ? current->groups().at_or_after(first) : nullptr;
  if (!group || group->first >= end) return std::nullopt;
  return read_keyed_records(pool_, *group, first, end);
}

std::vector<RecordId> Store::find(TableId table, const RecordSet& records, const Keys& keys, RowIndexes sorted) {
  return find_records(pool_, *runs({IndexId::kTableKeys, table}), records, keys, sorted);
}

void Store::apply(const Change& change) {
  generation_->groups().put(change.groups);
  // The catalog comes last, so that whoever finds a commit in it finds all that the commit needs.
  std::for_each(change.runs.rbegin(), change.runs.rend(),
                [&](const auto& entry) { generation_->stack(entry.first).add(entry.second); });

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
    for (const SegmentId segment : segments) generation_->groups().tidy(segment);
    for (const IndexId index : indexes) generation_->stack(index).tidy(pool_);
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
  const uint64_t packed_bytes = change.packed_bytes();
  while (true) {
    // A transaction may have written its pages before a compaction began.
    const uint32_t first_open_pack = first_open_pack_;
    if (packed_bytes > 0) {
      change.move_out_of_packs_before(pool_, first_open_pack);
      packs_.sync();
    }
    Buffer record;
    change.encode(record);

    std::unique_lock turn(turnstile_);
    const std::shared_lock gate(commit_gate_);
    turn.unlock();
    check_open();
    if (packed_bytes > 0 && first_open_pack != first_open_pack_) continue;
    log_->append(record.bytes());
    fuse_.blow_on_failure([&] { apply(change); });
    backlog_bytes_ += record.size() + packed_bytes;
    return;
  }
}

double Store::backlog() const {
  return static_cast<double>(backlog_bytes_) / static_cast<double>(std::max<size_t>(write_buffer_bytes_, 1));
}

Change Store::capture() {
  Change everything{.counters = {}, .groups = generation_->groups().all(), .runs = generation_->all_runs()};
  const std::lock_guard lock(state_mutex_);
  everything.counters = counters_;
  return everything;
}

void Store::checkpoint() {
  const std::lock_guard upkeep(upkeep_mutex_);
  write_checkpoint();
}

void Store::write_checkpoint() {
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
  generation_->groups().put(sealed.groups);
  const uint32_t compacting_before = compacting_before_;
  for (auto& [index, runs] : captured.runs) {
    Runs& listed = sealed.runs[index];
    const auto is_being_compacted = [&](const RunPointer& run) { return run->lies_before(compacting_before); };
    std::copy_if(runs.begin(), runs.end(), std::back_inserter(listed), is_being_compacted);
    std::erase_if(runs, is_being_compacted);
    const Runs written = write_to_packs(pool_, runs);
    generation_->stack(index).replace(runs, written);
    listed.insert(listed.end(), written.begin(), written.end());
  }
  packs_.sync();
  manifest.write(directory_);
  backlog_bytes_ -= captured_bytes;
  log_->remove_files_before(manifest.first_log_file);
}

std::shared_ptr<const OldPacks> Store::take_packs() {
  const std::lock_guard upkeep(upkeep_mutex_);
  write_checkpoint();
  auto old = std::make_shared<OldPacks>();
  const std::lock_guard turn(turnstile_);
  const std::lock_guard gate(commit_gate_);
  old->end = first_open_pack_ = packs_.start_next();
  old->content = capture();
  old->notes = old->content.runs[{IndexId::kLayoutNotes}];
  std::erase_if(old->content.groups, [](const GroupPointer& group) { return group->data.in_memory(); });
  for (auto& [index, runs] : old->content.runs)
    std::erase_if(runs, [](const RunPointer& run) { return run->in_memory(); });
  compacting_before_ = old->end;
  return old;
}

void Store::replace_packs(const OldPacks& old, const Change& copy) {
  const std::lock_guard upkeep(upkeep_mutex_);
  check_contract(compacting_before_ == old.end, "two compactions at once");
  const auto replaced = generation();
  const auto next = std::make_shared<Generation>(replaced->number() + 1);
  next->groups().put(copy.groups);
  for (const auto& [index, runs] : copy.runs) next->stack(index).add(runs);
  replaced->keep(packs_.lease_before(old.end));
  {
    const std::lock_guard turn(turnstile_);
    const std::lock_guard gate(commit_gate_);
    check_open();
    Change newer = capture();
    std::erase_if(newer.groups, [&](const GroupPointer& group) { return group->data.lies_before(old.end); });
    next->groups().put(newer.groups);
    for (auto& [index, runs] : newer.runs) {
      std::erase_if(runs, [&](const RunPointer& run) { return run->lies_before(old.end); });
      next->stack(index).add(runs);
    }
    const std::lock_guard lock(state_mutex_);
    generation_ = next;
  }
  write_checkpoint();
  packs_.remove_before(old.end);
}

void Store::leave_packs(const OldPacks& old) noexcept {
  // A compaction may be destroyed after the next has begun.
  uint32_t own = old.end;
  compacting_before_.compare_exchange_strong(own, 0);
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
