#pragma once

#include "ops/view.h"

namespace coppice {

// The uncommitted rows of a transaction. Only the draft's own views see them before commit(). Its memory stays near the
// size of the write buffer, because further row groups and index runs are written to packs.
//
// Ownership: the transaction's handle and its writes share the Draft, which keeps its Store alive. Destroying it
// without a commit rolls it back. The pages that it wrote are freed once its views are gone too.
//
// Threads: one thread at a time may change it. Any thread may call view() at any time.
//
// Failure: appended records are not live until set_live(), so a failed append leaves the visible rows unchanged and the
// draft usable. After commit(), whether it succeeds or throws, the draft must not be changed again.
class Draft {
 public:
  // The caller holds the branch's lock for as long as it changes the draft.
  Draft(std::shared_ptr<Store> store, std::shared_ptr<const Version> parent, std::string_view branch);

  [[nodiscard]] Store& store() const { return *store_; }
  [[nodiscard]] const std::shared_ptr<Store>& shared_store() const { return store_; }
  [[nodiscard]] View view(std::shared_ptr<const Table> table);
  [[nodiscard]] RecordSet parent_records(TableId table) const {
    return store_->without_erased(parent_->records_of(table));
  }
  // The parent's records that a write may bring back, rather than store an equal row.
  [[nodiscard]] RecordSet revivable_records(TableId table) const {
    return retyped_.contains(table) ? RecordSet() : parent_records(table);
  }
  // Call it when the table's types change, since the parent's records may then be unreadable.
  void stop_reviving(TableId table) { retyped_.insert(table); }
  // For a quick attempt to call before it appends about `bytes`.
  void prepare_to_append(size_t bytes) const;

  // Stores rows with distinct keys as new records, not yet live. The second form saves sorting their keys again.
  RecordSet append(const Table& table, Batch rows);
  RecordSet append(const Table& table, Batch rows, const SortedKeys& keys);
  // Only for a layout that replays appends.
  void append_tombstones(const Table& table, Batch key_columns);
  // Sets the table's live records. A record that replaces one of the parent's must hold a different row, unless the
  // table's schema has changed; commit ids rely on that. `deleted` lists the records whose keys may have been deleted.
  // Leaving one out is harmless, but slows later key ranges.
  void set_live(const std::shared_ptr<const Table>& table, const RecordSet& records, const RecordSet& deleted = {});
  // Call before making any of another version's records live.
  void borrow_keys(TableId table, const View& source);
  // Makes exactly the records of `source` live. `table` need not be able to read the records that they replace.
  void take_whole(const std::shared_ptr<const Table>& table, const View& source);

  // Notes that the secondary indexes of `committed`, a view of a commit, list its records already.
  void inherit_indexes(const View& committed);
  // Adds some of the live records that the table's secondary indexes lack, and returns true once they lack none. The
  // commit adds the rest. May be called inside a QuickAttempt.
  bool index_more(const std::shared_ptr<const Table>& table);

  // For the commit: adds a run to the keys of the table's entries or deletions.
  void add_run(TableId table, RunStack Uncommitted::*part, RunPointer run);

  // Notes the records whose keys a write has named, whether or not it changed their rows.
  void note_named(TableId table, const RecordSet& records);
  [[nodiscard]] RecordSet named_records(TableId table) { return named_[table]; }
  // The records whose keys may have been deleted.
  [[nodiscard]] RecordSet deleted_records(TableId table) { return deleted_[table]; }

  struct Staged {
    std::shared_ptr<const Version> version;
    Log::Ticket ticket;
  };
  // Stages the draft as version `id`, together with the catalog entries: see Store::stage(). `merged` is the second
  // parent, or null. `after` is the ticket of the first parent, unless that is durable. May be called inside a
  // QuickAttempt.
  Staged commit(VersionId id, const Version* merged, const sorted_map::Entries& catalog, const Log::Ticket& after);

 private:
  // What the commit stores, apart from the catalog entries.
  struct Completed {
    std::shared_ptr<const Version> version;
    Change change;
    Notes notes;
  };

  // What the draft adds to a secondary index.
  struct NewEntries {
    RunStack runs;
    // The records that the store's runs are known to list, and those together with the records of `runs`.
    RecordSet inherited;
    RecordSet listed;
  };

  // Whether completing the draft is short work.
  [[nodiscard]] bool is_small() const;
  Completed complete_all(VersionId id, const Version* merged);
  std::shared_ptr<Uncommitted> uncommitted(TableId table);
  // The caller holds mutex_, or is the thread that changes the draft.
  [[nodiscard]] RecordSet live_records(TableId table) const;
  // Without `keys` the records are tombstones.
  RecordSet store_records(const Table& table, Batch rows, const SortedKeys* keys);
  void spill();
  NewEntries& new_entries(MapId index);
  void add_entries(NewEntries& entries, RunPointer run, const RecordSet& records);
  // The commit leaves behind the new records of the tables that `kept` lacks.
  void complete_indexes(const std::map<TableId, VersionId>& kept);
  // Adds what the layout and the key index need of a table whose records have changed. Returns the version on whose
  // entries the table's own build.
  VersionId complete(const std::shared_ptr<const Table>& table, const Version* merged);

  std::shared_ptr<Store> store_;
  std::shared_ptr<const Version> parent_;
  std::unique_ptr<LayoutWriter> layout_;
  size_t buffered_bytes_ = 0;
  std::map<TableId, RecordSet> appended_;
  std::map<TableId, RecordSet> deleted_;
  std::map<TableId, RecordSet> named_;
  std::map<TableId, std::shared_ptr<const Table>> changed_tables_;
  std::set<TableId> retyped_;
  // The tables whose records were replaced by take_whole(), and so do not build on the parent's.
  std::set<TableId> taken_whole_;
  // Kept for a commit that starts again after a quick attempt.
  std::optional<Completed> completed_;

  std::mutex mutex_;
  // Of the changed tables only.
  std::map<TableId, RecordSet> live_;
  std::map<TableId, KeyPaths> borrowed_keys_;
  std::map<TableId, std::shared_ptr<Uncommitted>> uncommitted_;
  std::map<MapId, NewEntries> new_entries_;
};

}  // namespace coppice
