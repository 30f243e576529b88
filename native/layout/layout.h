// A layout decides where new records go, and how a version's set of records is stored and found again.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>

#include "base/error.h"
#include "index/keys.h"
#include "index/version_forest.h"
#include "layout/cut_count.h"
#include "layout/membership.h"
#include "layout/snapshot_policy.h"
#include "layout/table_map.h"

namespace coppice {

// One table in one version.
struct TableVersion {
  RecordSet records;
  // The version that last changed its records. The key index is searched by that version.
  VersionId changed_at = 0;
};

// A checked-out version. Immutable; a layout may derive from it to keep more.
struct Version {
  virtual ~Version() = default;

  VersionId id = 0;
  // The tables that have records.
  TableMap<TableVersion> tables;

  [[nodiscard]] RecordSet records_of(TableId table) const {
    const TableVersion* found = tables.find(table);
    return found == nullptr ? RecordSet() : found->records;
  }
  [[nodiscard]] VersionId last_change(TableId table) const {
    const TableVersion* found = tables.find(table);
    return found == nullptr ? 0 : found->changed_at;
  }
};

using Versions = std::vector<std::shared_ptr<const Version>>;

// Calls visit(table, its value in a, its value in b) for each table that may differ, by ascending id. It skips the
// tables that the versions share in memory. A table that one of them lacks has the default value there.
template <class Visit>
void for_each_unshared_table(const Version& a, const Version& b, const Visit& visit) {
  const TableVersion none;
  TableMap<TableVersion>::compare(a.tables, b.tables, [&](TableId table, const auto* in_a, const auto* in_b) {
    visit(table, in_a != nullptr ? *in_a : none, in_b != nullptr ? *in_b : none);
  });
}

// A layout's metadata: keys and values that become durable with a commit. An empty value removes its key.
using Notes = std::map<std::string, std::string>;

// Consecutive records, as far as a replay needs them.
struct KeyedRecords {
  RecordId first;
  Keys keys;
  std::vector<uint8_t> is_tombstone;
};

// A branch, and the live records of one table at its head.
struct Head {
  std::string branch;
  RecordSet records;
};

// One row of a table, with every record that its key has had; or without a key, the whole table.
struct Trace {
  TableId table;
  std::optional<OwnedKey> key;
  RecordSet records;
};

// Unused record ids, from `next` on and before `end`.
struct IdStretch {
  RecordId next = kNoRecord;
  RecordId end = kNoRecord;

  [[nodiscard]] uint64_t size() const { return end - next; }
  // Returns the first of them.
  RecordId take(size_t count) { return std::exchange(next, next + count); }
};

// What the store offers a layout. Safe to use from several threads.
class LayoutHost {
 public:
  virtual ~LayoutHost() = default;

  [[nodiscard]] virtual SnapshotPolicy snapshot_policy() const = 0;
  [[nodiscard]] virtual std::optional<std::string> read_note(std::string_view key) = 0;
  [[nodiscard]] virtual Notes list_notes(std::string_view prefix) = 0;
  // Returns a stretch of at least `count` unused ids. That is `own` made longer, if it is long enough or the segments
  // after it are free; or else new segments. `own` is empty, or ends where a segment does. Never blocks.
  [[nodiscard]] virtual IdStretch make_room(IdStretch own, size_t count) = 0;
  // One past the segment's last committed ordinal.
  [[nodiscard]] virtual uint32_t segment_end(SegmentId segment) = 0;
  // The first committed records from `first` on and before `end`, at most a row group's worth; or nothing. It passes
  // over erased ones.
  [[nodiscard]] virtual std::optional<KeyedRecords> read_keys(RecordId first, RecordId end) = 0;
  // As KeySlices::find, for `records` that were written by `version`, which changed the table, or by its ancestors.
  [[nodiscard]] virtual std::vector<RecordId> find(TableId table, VersionId version, const RecordSet& records,
                                                   const Keys& keys, RowIndexes sorted) = 0;
};

inline constexpr std::string_view kVersionPrefix = "v";

// A big-endian u32; or from UINT32_MAX on, that number and then a big-endian u64. So the notes of versions sort in the
// order in which they are made.
inline std::string version_key(VersionId id) {
  const auto low = static_cast<uint32_t>(std::min<VersionId>(id, UINT32_MAX));
  const std::string key = std::string(kVersionPrefix) + bytes_of(__builtin_bswap32(low));
  return low < UINT32_MAX ? key : key + bytes_of(__builtin_bswap64(id));
}

inline VersionId version_in_key(std::string_view key) {
  ByteReader in(as_bytes(key.substr(kVersionPrefix.size())), "version");
  const uint32_t low = __builtin_bswap32(in.get<uint32_t>());
  return low < UINT32_MAX ? low : __builtin_bswap64(in.get<uint64_t>());
}

inline std::string read_version_note(LayoutHost& host, VersionId id) {
  auto note = host.read_note(version_key(id));
  if (!note) throw_corrupt("the history lacks version " + std::to_string(id));
  return std::move(*note);
}

// Allocates record ids for one transaction, and describes the transaction's version at commit. The Draft owns it, and
// one thread at a time may call it. A branch has at most one LayoutWriter at a time. Destroying it without a commit
// stores nothing.
class LayoutWriter {
 public:
  virtual ~LayoutWriter() = default;

  // True if a version is defined by replaying everything that was appended, where the newest record of each key wins.
  // Rows then carry a tombstone flag, and a commit must append all its changes. False if a version can be any set of
  // records.
  [[nodiscard]] virtual bool replays_appends() const { return false; }
  // For a layout that replays appends: the table's new version consists only of what this transaction appends.
  virtual void start_chain(TableId /*table*/) {}
  // The first of `count` consecutive unused ids. Never blocks.
  [[nodiscard]] virtual RecordId reserve(TableId table, size_t count) = 0;
  // Called once reserved ids have their records. Ids that a failed write leaves empty may be given out again later.
  virtual void stored(TableId /*table*/, RecordId /*first*/, size_t /*count*/) {}
  // Returns the new version, and adds to `notes` the entries from which it can be checked out again.
  [[nodiscard]] virtual std::shared_ptr<const Version> record(const Version& parent, const Version& next,
                                                              Notes& notes) = 0;
};

// Maps versions to their sets of records. The three layouts (hybrid, tuple-first and version-first) implement it.
//
// Ownership: the Store owns its Layout, and is that layout's LayoutHost. Checked-out versions belong to their holders.
//
// Threads: any thread may call any method.
//
// Failure: a layout writes no file. It adds entries to Notes, which the caller commits, so a failed call or a failed
// commit leaves the stored versions unchanged.
class Layout {
 public:
  using VisitNote = std::function<void(std::string_view key, std::string_view note)>;
  // Visits the notes of one moment whose keys start with a prefix.
  using ReadNotes = std::function<void(std::string_view prefix, const VisitNote& visit)>;

  virtual ~Layout() = default;

  // Returns a version for each id. Work that the versions have in common is done once.
  [[nodiscard]] virtual Versions checkout(std::span<const VersionId> ids) = 0;
  // False only if a version has the same traced records as `parent`, which is its first parent or, after a cut, an
  // earlier ancestor. It checks neither out.
  [[nodiscard]] virtual bool may_change(VersionId parent, VersionId id, const Trace& trace) = 0;
  // Whether a version has, as stored, gained or lost any of the records since `parent`, which is an ancestor or the
  // empty version. It looks at one table, or else at all.
  [[nodiscard]] virtual bool touches(VersionId parent, VersionId id, std::optional<TableId> table,
                                     const RecordSet& records) = 0;
  // Throws CORRUPT unless the notes of a version agree with it and its first parent, as they are checked out.
  virtual void check_notes(const Version& parent, const Version& version) = 0;
  [[nodiscard]] virtual std::unique_ptr<LayoutWriter> begin(std::string_view branch) = 0;
  // fork() is called when another branch starts from this branch's head, and drop() when this branch is deleted.
  virtual void fork(std::string_view branch, Notes& notes) = 0;
  virtual void drop(std::string_view branch, Notes& notes) = 0;
  // Stores the versions so that they no longer need their ancestors. Call end_cut() once `notes` are committed, and
  // before the next cut. The ancestors may then be forgotten.
  virtual void cut(std::span<const VersionId> ids, const ReadNotes& read_notes, Notes& notes) = 0;
  void end_cut() { cuts_.raise(); }
  // Removes the version's notes.
  virtual void forget(VersionId id, Notes& notes) = 0;
  // The versions in the notes, and those that they name as a table's last change, which may be forgotten. The key
  // indexes must keep all of them. Ascending.
  [[nodiscard]] std::vector<VersionId> versions_in_use(const ReadNotes& read_notes) const {
    std::vector<VersionId> versions;
    std::set<VersionId> forgotten;
    read_notes(kVersionPrefix, [&](std::string_view key, std::string_view note) {
      versions.push_back(version_in_key(key));
      // The notes come in the order of their versions, and a last change is never a later version.
      for (const VersionId id : last_changes(versions.back(), note)) {
        if (!std::ranges::binary_search(versions, id)) forgotten.insert(id);
      }
    });
    versions.insert(versions.end(), forgotten.begin(), forgotten.end());
    std::ranges::sort(versions);
    return versions;
  }
  // The records that the versions in the notes need. The result also has the last record of each segment that may still
  // grow, so that no id is given out twice.
  [[nodiscard]] virtual RecordSet records_needed(const ReadNotes& read_notes) = 0;
  // The `heads`, as the layout's tuple-oriented index has them. Null if it keeps none, or cannot hold these together.
  [[nodiscard]] virtual std::shared_ptr<const Membership> tuple_oriented(TableId /*table*/,
                                                                         std::span<const Head> /*heads*/) {
    return nullptr;
  }

 protected:
  [[nodiscard]] const CutCount& cuts() const { return cuts_; }

 private:
  // The last changes of a version's tables. It may leave out the version itself, and those of a parent that is noted.
  [[nodiscard]] virtual std::vector<VersionId> last_changes(VersionId id, std::string_view note) const = 0;

  CutCount cuts_;
};

}  // namespace coppice
