#include "store/store.h"

namespace coppice {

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

uint64_t Store::take_numbers(uint64_t& counter, uint64_t count, uint64_t limit, std::string_view what) {
  if (counter > limit || count > limit - counter) {
    throw Error(code::kLimitExceeded,
                "the repository has used up its " + std::string(what) + " numbers; clone it, and go on in the clone");
  }
  return std::exchange(counter, counter + count);
}

VersionId Store::new_version() {
  const std::lock_guard lock(state_mutex_);
  return take_numbers(counters_.version, 1, kVersionLimit, "version");
}

IdStretch Store::make_room(IdStretch own, size_t count) {
  if (own.size() >= count) return own;
  const std::lock_guard lock(state_mutex_);
  const RecordId first_free = record_id(counters_.segment, 0);
  if (own.end != first_free) own = {first_free, first_free};
  const uint64_t segments = (count - own.size() + kSegmentRecords - 1) / kSegmentRecords;
  return {own.next, record_id(take_numbers(counters_.segment, segments, kSegmentLimit, "segment") + segments, 0)};
}

uint32_t Store::segment_end(SegmentId segment) {
  const uint32_t end = generation()->groups().segment_end(segment);
  const std::lock_guard lock(state_mutex_);
  const auto found = erased_ends_.find(segment);
  return found == erased_ends_.end() ? end : std::max(end, found->second);
}

FrozenFiles Store::freeze_files() {
  const std::lock_guard maintenance(maintenance_mutex_);
  const CommitPause pause(*this);
  check_open();
  // The manifest comes last: an upgrade may run meanwhile, and no pack may have a newer format than the manifest.
  auto packs = packs_.freeze();
  return {manifest_.freeze(), log_->freeze(), std::move(packs)};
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
    const auto [held, group] = current->groups().next(first);
    if (!group || held >= end) break;
    first = held;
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
  counters_.raise_to(change.counters);
  for (const GroupPointer& group : change.groups) {
    if (is_small(*group)) grown_segments_.insert(segment_of(group->first));
  }
  for (const auto& [table, levels] : change.key_indexes) grown_indexes_.insert(table);
  for (const auto& [map, runs] : change.maps) grown_maps_.insert(map);
}

void Store::tidy() noexcept {
  const std::unique_lock maintenance(maintenance_mutex_, std::try_to_lock);
  if (!maintenance) return;
  try {
    std::unique_lock lock(state_mutex_);
    // A join after every commit would copy the same few rows again and again, and compete with the next sync.
    constexpr uint64_t kRecordsBetweenJoins = 8;
    if (counters_.sequence < tidied_sequence_ + kRecordsBetweenJoins) return;
    tidied_sequence_ = counters_.sequence;
    const auto segments = std::exchange(grown_segments_, {});
    const auto indexes = std::exchange(grown_indexes_, {});
    const auto maps = std::exchange(grown_maps_, {});
    lock.unlock();
    for (const SegmentId segment : segments) generation_->groups().tidy(segment);
    generation_->groups().tidy_across_segments();
    for (const TableId table : indexes) generation_->stack(table).tidy(pool_);
    for (const MapId map : maps) generation_->stack(map).tidy(pool_);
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

double Store::in_write_buffers(uint64_t bytes) const {
  return static_cast<double>(bytes) / static_cast<double>(std::max<size_t>(write_buffer_bytes_, 1));
}

Change Store::capture() {
  Change everything = generation_->content();
  const std::lock_guard lock(state_mutex_);
  everything.counters = counters_;
  return everything;
}

void Store::close() {
  const std::lock_guard maintenance(maintenance_mutex_);
  const CommitPause pause(*this);
  if (std::exchange(closed_, true)) return;
  const auto released_last = std::move(lock_);
  packs_.close();
  pool_.clear();
  log_->close();
}

}  // namespace coppice
