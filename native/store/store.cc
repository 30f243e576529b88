#include "store/store.h"

#include "io/format.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

// The key, among the layout's notes, of the set of erased records.
constexpr std::string_view kErasedKey = "e";

bool contains(const std::vector<std::string>& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

// Whether the folder holds a repository. Throws if it holds none and `may_create` is false.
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

// A generation that has `copy` in place of all that `content` has in the packs before `end`.
std::shared_ptr<Generation> with_copy(uint64_t number, Change content, uint32_t end, const Change& copy) {
  std::erase_if(content.groups, [&](const GroupPointer& group) { return group->data.lies_before(end); });
  Change::for_each_index(content, [&](auto /*id*/, auto& pieces) {
    std::erase_if(pieces, [&](const auto& piece) { return piece->lies_before(end); });
  });
  auto generation = std::make_shared<Generation>(number);
  generation->add(copy);
  generation->add(content);
  return generation;
}

}  // namespace

Store::Store(std::shared_ptr<FileSystem> files, const std::string& path, const StoreOptions& options)
    : write_buffer_bytes_(options.write_buffer_bytes),
      snapshots_(options.snapshots),
      directory_(std::move(files), path, fuse_),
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
  Manifest manifest = Manifest::read(Manifest::open(directory_), pool_);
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

  // The indexes get all their pieces at the end, since each addition copies a stack's list.
  Change indexes;
  PackRanges used;
  const auto replay = [&](Change change) {
    change.for_each_packed_block(
        [&](const Block& block) { used[block.page.pack].add(block.page.offset, block.page.end()); });
    Change::for_each_index(change, [&](auto id, auto& pieces) {
      std::ranges::move(std::exchange(pieces, {}), std::back_inserter(indexes.pieces(id)));
    });
    apply(change);
  };
  replay(std::move(manifest.content));
  log_ = std::make_unique<Log>(directory_, fuse_, manifest.first_log_file, [&](Bytes record) {
    ByteReader in(record, "log record");
    Change change = Change::decode(pool_, in);
    backlog_bytes_ += record.size() + change.backlog_bytes();
    logged_bytes_ += record.size();
    replay(std::move(change));
  });
  indexes.groups = join_small_groups(generation_->groups().all());
  apply(indexes);
  if (const auto note = sorted_map::get(pool_, *runs(MapId::kLayoutNotes), kErasedKey)) {
    ByteReader in(as_bytes(*note), "list of erased records");
    show_erased(RecordSet::decode(in));
  }
  // The manifest and the log are durable by now, so no crash can bring back a pointer to any other page.
  packs_.reclaim_all_but(used);
  tidy();
}

RecordSet Store::erased() {
  const std::lock_guard lock(state_mutex_);
  return erased_;
}

void Store::erase(const RecordSet& records, const sorted_map::Entries& catalog) {
  RecordSet all = erased() | records;
  Buffer note;
  all.encode(note);
  commit({}, {{std::string(kErasedKey), std::string(as_text(note.bytes()))}}, catalog);
  fuse_.blow_on_failure([&] { show_erased(std::move(all)); });
}

void Store::show_erased(RecordSet all) {
  std::map<SegmentId, uint32_t> ends;
  for (auto record = all.next(0); record && *record < UINT64_MAX; record = all.next(*record + 1)) {
    ends[segment_of(*record)] = ordinal_of(*record) + 1;
  }
  const std::lock_guard lock(state_mutex_);
  erased_ = std::move(all);
  erased_ends_ = std::move(ends);
}

uint32_t Store::segment_end(SegmentId segment) {
  const uint32_t end = generation()->groups().segment_end(segment);
  const std::lock_guard lock(state_mutex_);
  const auto found = erased_ends_.find(segment);
  return found == erased_ends_.end() ? end : std::max(end, found->second);
}

FrozenFiles Store::freeze_files() {
  const std::lock_guard maintenance(maintenance_mutex_);
  const std::lock_guard turnstile(turnstile_);
  const std::lock_guard gate(commit_gate_);
  check_open();
  return {Manifest::open(directory_), log_->freeze(), packs_.freeze()};
}

std::shared_ptr<Generation> Store::generation() {
  const std::lock_guard lock(state_mutex_);
  return generation_;
}

std::shared_ptr<const Runs> Store::runs(MapId map) {
  auto current = generation();
  const auto both = std::make_shared<std::pair<std::shared_ptr<const Runs>, std::shared_ptr<Generation>>>(
      current->stack(map).pieces(), current);
  return {both, both->first.get()};
}

std::optional<std::string> Store::read_note(std::string_view key) {
  notes_read_.fetch_add(1, std::memory_order_relaxed);
  return sorted_map::get(pool_, *runs(MapId::kLayoutNotes), key);
}

Notes Store::list_notes(std::string_view prefix) {
  return sorted_map::list(pool_, *runs(MapId::kLayoutNotes), prefix, SIZE_MAX);
}

std::optional<KeyedRecords> Store::read_keys(RecordId first, RecordId end) {
  const auto current = generation();
  // Read second, so that it has every record that this generation has dropped.
  const RecordSet skipped = erased();
  while (first < end) {
    const GroupPointer group = current->groups().at_or_after(first);
    if (!group || group->first >= end) break;
    first = std::max(first, group->first);
    const RecordId stop = std::min(end, skipped.next(first).value_or(end));
    if (stop > first) return read_keyed_records(pool_, *group, first, stop);
    first++;
  }
  return std::nullopt;
}

std::vector<RecordId> Store::find(TableId table, VersionId version, const RecordSet& records, const Keys& keys,
                                  RowIndexes sorted) {
  const auto path = generation()->key_path(table, version);
  KeySlices slices;
  if (!records.empty()) path->add_with_ancestors(pool_, slices);
  return slices.find(pool_, records, keys, sorted);
}

void Store::apply(const Change& change) {
  generation_->add(change);
  const std::lock_guard lock(state_mutex_);
  counters_ = {std::max(counters_.sequence, change.counters.sequence),
               std::max(counters_.segment, change.counters.segment),
               std::max(counters_.version, change.counters.version)};
  for (const GroupPointer& group : change.groups) {
    if (is_small(*group)) grown_segments_.insert(segment_of(group->first));
  }
  for (const auto& [table, levels] : change.key_indexes) grown_indexes_.insert(table);
}

void Store::tidy() noexcept {
  const std::unique_lock maintenance(maintenance_mutex_, std::try_to_lock);
  if (!maintenance) return;
  try {
    std::unique_lock lock(state_mutex_);
    const auto segments = std::exchange(grown_segments_, {});
    const auto indexes = std::exchange(grown_indexes_, {});
    lock.unlock();
    for (const SegmentId segment : segments) generation_->groups().tidy(segment);
    for (const TableId table : indexes) generation_->stack(table).tidy(pool_);
    for (const MapId map : {MapId::kCatalog, MapId::kLayoutNotes}) generation_->stack(map).tidy(pool_);
  } catch (const std::exception&) {
    // Nothing has changed. The next checkpoint does the same work, and reports the cause.
    return;
  }
}

void Store::check_open() const {
  if (closed_) throw Error(code::kClosed, "the repository is closed");
}

std::optional<uint64_t> Store::free_bytes() {
  packs_.reclaim();
  return directory_.free_bytes();
}

template <class Write>
void Store::point_at(const Change& change, Write write) {
  const auto keep_pages = [&] {
    fuse_.blow_on_failure([&] { change.for_each_packed_block([&](const Block& block) { packs_.keep(block); }); });
  };
  try {
    write();
  } catch (const NoSpace&) {
    throw;
  } catch (...) {
    // The write may have taken effect.
    keep_pages();
    throw;
  }
  keep_pages();
}

void Store::commit(Change change, const Notes& notes, const sorted_map::Entries& catalog) {
  const uint64_t sequence = next_number(&Counters::sequence);
  if (!notes.empty()) change.maps[MapId::kLayoutNotes] = {sorted_map::make_run(pool_, notes, sequence)};
  if (!catalog.empty()) change.maps[MapId::kCatalog] = {sorted_map::make_run(pool_, catalog, sequence)};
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

    std::unique_lock turnstile(turnstile_);
    const std::shared_lock gate(commit_gate_);
    turnstile.unlock();
    check_open();
    if (packed_bytes > 0 && first_open_pack != first_open_pack_) continue;
    point_at(change, [&] {
      try {
        log_->append(record.bytes());
      } catch (const NoSpace&) {
        // The space may be held by a transaction that has just failed.
        packs_.reclaim();
        log_->append(record.bytes());
      }
    });
    fuse_.blow_on_failure([&] { apply(change); });
    backlog_bytes_ += record.size() + change.backlog_bytes();
    logged_bytes_ += record.size();
    return;
  }
}

double Store::in_write_buffers(uint64_t bytes) const {
  return static_cast<double>(bytes) / static_cast<double>(std::max<size_t>(write_buffer_bytes_, 1));
}

Change Store::capture() {
  Change everything = generation_->content();
  const std::lock_guard lock(state_mutex_);
  everything.counters = counters_;
  return everything;
}

void Store::checkpoint() {
  const std::lock_guard maintenance(maintenance_mutex_);
  publish(prepare_checkpoint());
}

Store::Checkpoint Store::prepare_checkpoint() {
  packs_.reclaim();
  Checkpoint checkpoint{.manifest = {.layout = layout_name_, .first_log_file = kNoLogFile, .content = {}}};
  Manifest& manifest = checkpoint.manifest;
  Change captured;
  {
    const std::lock_guard turnstile(turnstile_);
    const std::lock_guard gate(commit_gate_);
    check_open();
    manifest.first_log_file = log_->rotate();
    captured = capture();
    checkpoint.backlog_bytes = backlog_bytes_;
    checkpoint.logged_bytes = logged_bytes_;
  }

  Change& sealed = manifest.content;
  sealed.counters = captured.counters;
  sealed.groups = write_to_packs(pool_, join_small_groups(captured.groups), true);
  // Each part is put to use once it is written, so that a checkpoint that fails further on does not write it again.
  generation_->groups().put(sealed.groups);
  const uint32_t compacting_before = compacting_before_;
  Change::for_each_index(captured, [&](auto id, auto& pieces) {
    auto& listed = sealed.pieces(id);
    const auto is_being_compacted = [&](const auto& piece) { return piece->lies_before(compacting_before); };
    std::ranges::copy_if(pieces, std::back_inserter(listed), is_being_compacted);
    std::erase_if(pieces, is_being_compacted);
    const auto written = write_to_packs(pool_, pieces);
    generation_->stack(id).replace(pieces, written);
    listed.insert(listed.end(), written.begin(), written.end());
  });
  return checkpoint;
}

void Store::publish(const Checkpoint& checkpoint) {
  const Manifest& manifest = checkpoint.manifest;
  packs_.sync();
  point_at(manifest.content, [&] { manifest.write(directory_); });
  backlog_bytes_ -= checkpoint.backlog_bytes;
  logged_bytes_ -= checkpoint.logged_bytes;
  log_->remove_files_before(manifest.first_log_file);
}

std::shared_ptr<const OldPacks> Store::take_packs() {
  const std::lock_guard maintenance(maintenance_mutex_);
  publish(prepare_checkpoint());
  auto old = std::make_shared<OldPacks>();
  const std::lock_guard turnstile(turnstile_);
  const std::lock_guard gate(commit_gate_);
  old->end = packs_.start_next();
  old->content = capture();
  old->notes = old->content.maps[MapId::kLayoutNotes];
  std::erase_if(old->content.groups, [](const GroupPointer& group) { return group->data.in_memory(); });
  Change::for_each_index(old->content, [](auto /*id*/, auto& pieces) { pieces = placed(pieces, false); });
  const std::lock_guard lock(state_mutex_);
  compacting_ = old;
  compacting_before_ = first_open_pack_ = old->end;
  return old;
}

void Store::replace_packs(const OldPacks& old, const Change& copy) {
  const std::lock_guard maintenance(maintenance_mutex_);
  check_contract(compacting_before_ == old.end, "two compactions at once");
  const auto replaced = generation();
  const uint64_t number = replaced->number() + 1;
  std::vector<PackLease> leases = packs_.lease_before(old.end);
  Checkpoint checkpoint = prepare_checkpoint();
  Change& listed = checkpoint.manifest.content;
  const Counters counters = listed.counters;
  listed = with_copy(number, std::move(listed), old.end, copy)->content();
  listed.counters = counters;
  publish(checkpoint);

  replaced_before_ = old.end;
  replaced->keep(std::move(leases));
  {
    const std::lock_guard turnstile(turnstile_);
    const std::lock_guard gate(commit_gate_);
    const auto next = with_copy(number, capture(), old.end, copy);
    const std::lock_guard lock(state_mutex_);
    generation_ = next;
  }
  packs_.remove_before(old.end);
}

void Store::leave_packs(const OldPacks& old) noexcept {
  // A compaction may be destroyed after the next has begun.
  const std::lock_guard lock(state_mutex_);
  if (compacting_.lock().get() != &old) return;
  compacting_before_ = 0;
  // If the packs stay, a transaction that has written to them need not copy its pages.
  first_open_pack_ = replaced_before_.load();
}

void Store::close() {
  const std::lock_guard maintenance(maintenance_mutex_);
  const std::lock_guard turnstile(turnstile_);
  const std::lock_guard gate(commit_gate_);
  if (std::exchange(closed_, true)) return;
  const auto released_last = std::move(lock_);
  packs_.close();
  pool_.clear();
  log_->close();
}

}  // namespace coppice
