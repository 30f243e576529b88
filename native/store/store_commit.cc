// The part of Store that logs commits and shows them.
#include "base/quick.h"
#include "store/store.h"

namespace coppice {

Store::CommitPause::CommitPause(Store& store) : turnstile_(store.turnstile_), gate_(store.commit_gate_) {
  store.finish_staged();
}

void Store::point_at(const Change& change, const std::function<void()>& write) {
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

void Store::add_entries(Change& change, const Notes& notes, const sorted_map::Entries& catalog) {
  const uint64_t sequence = [&] {
    const std::lock_guard lock(state_mutex_);
    return take_numbers(counters_.sequence, 1, INT64_MAX, "sequence");
  }();
  if (!notes.empty()) change.maps[MapId::kLayoutNotes] = {sorted_map::make_run(pool_, notes, sequence)};
  if (!catalog.empty()) change.maps[MapId::kCatalog] = {sorted_map::make_run(pool_, catalog, sequence)};
  const std::lock_guard lock(state_mutex_);
  change.counters.raise_to(counters_);
}

std::shared_lock<std::shared_mutex> Store::pass_gate() {
  std::unique_lock turnstile(turnstile_, std::try_to_lock);
  if (!turnstile) {
    QuickAttempt::will_block();
    turnstile.lock();
  }
  std::shared_lock gate(commit_gate_);
  check_open();
  return gate;
}

void Store::add_to_backlog(const Change& change, size_t record_bytes) {
  backlog_bytes_ += record_bytes + change.backlog_bytes();
  logged_bytes_ += record_bytes;
}

void Store::commit(Change change, const Notes& notes, const sorted_map::Entries& catalog) {
  upgrade_log();
  add_entries(change, notes, catalog);
  const uint64_t packed_bytes = change.packed_bytes();
  std::vector<std::shared_ptr<Generation>> shared_from;
  while (true) {
    if (packed_bytes > 0) {
      // A compaction may have taken the packs that hold the transaction's pages, or the large values that it shares.
      move_out_of_closed_packs(change, shared_from);
      packs_.sync();
    }
    Buffer record;
    change.encode(record);

    const auto gate = pass_gate();
    if (packed_bytes > 0 && !closed_packs_of(change).empty()) continue;
    point_at(change, [&] { log_->flush_or_throw(log_->enqueue(record.bytes(), nullptr)); });
    // The entries of earlier commits come first, since this commit may build on one of them.
    show_staged();
    fuse_.blow_on_failure([&] { apply(change); });
    add_to_backlog(change, record.size());
    return;
  }
}

Log::Ticket Store::stage(const Change& rows, const Notes& notes, const sorted_map::Entries& catalog,
                         const Log::Ticket& after) {
  if (rows.packed_bytes() > 0) {
    QuickAttempt::will_block();
    if (after) log_->flush_or_throw(after);
    commit(rows, notes, catalog);
    return nullptr;
  }
  if (log_->is_outdated()) QuickAttempt::will_block();
  upgrade_log();
  const auto gate = pass_gate();
  QuickAttempt::finish_here();
  Change change = rows;
  add_entries(change, notes, catalog);
  constexpr size_t kUsualRecordBytes = size_t{4} << 10;
  Buffer record;
  record.reserve(kUsualRecordBytes);
  change.encode(record);

  // Under one lock, so that staged_ has the order of the log, and a commit's rows are there before its entries.
  const std::lock_guard lock(staged_mutex_);
  Log::Ticket ticket = log_->enqueue(record.bytes(), after);
  fuse_.blow_on_failure([&] {
    staged_.push_back({ticket, {}});
    for (const MapId map : {MapId::kCatalog, MapId::kLayoutNotes})
      staged_.back().entries.maps.insert(change.maps.extract(map));
    apply(change);
  });
  // The rows take memory until the next checkpoint, even if the commit fails.
  add_to_backlog(change, record.size());
  return ticket;
}

void Store::sync_staged() {
  const std::shared_lock gate(commit_gate_);
  finish_staged();
}

void Store::finish_staged() {
  std::unique_lock lock(staged_mutex_);
  if (staged_.empty()) return;
  const Log::Ticket last = staged_.back().ticket;
  lock.unlock();
  log_->flush(last);
  show_staged();
}

void Store::show_staged() {
  const std::lock_guard lock(staged_mutex_);
  fuse_.blow_on_failure([&] {
    Change durable;
    for (; !staged_.empty() && staged_.front().ticket->is_done; staged_.pop_front()) {
      if (staged_.front().ticket->failure) continue;
      for (auto& [map, runs] : staged_.front().entries.maps)
        std::ranges::move(runs, std::back_inserter(durable.maps[map]));
    }
    if (!durable.maps.empty()) apply(durable);
  });
}

}  // namespace coppice
