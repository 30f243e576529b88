// The version-first layout: each branch appends its rows and tombstones to its own segments, and a version is an
// offset in a chain of them. See chains.h.
#include <set>

#include "base/error.h"
#include "layout/head_segments.h"
#include "layout/layouts.h"
#include "layout/place_history.h"

namespace coppice {
namespace {

const PlacedVersion& as_placed(const Version& version) { return dynamic_cast<const PlacedVersion&>(version); }

// A note leaves out only the places of its base, which is noted too.
std::vector<Place> noted_places(const Layout::ReadNotes& read_notes) {
  std::set<Place> places;
  read_notes(kVersionPrefix, [&](std::string_view key, std::string_view stored) {
    const PlaceNote note = PlaceNote::decode(version_in_key(key), stored);
    for (const auto& [table, change] : note.changes) places.insert(change.after.place);
  });
  return {places.begin(), places.end()};
}

class VersionFirstWriter final : public LayoutWriter {
 public:
  VersionFirstWriter(HeadSegments& heads, Chains& chains, PlaceHistory& history, std::string_view branch)
      : chains_(chains), history_(history), heads_(heads, branch) {}

  [[nodiscard]] bool replays_appends() const override { return true; }

  void start_chain(TableId table) override { new_chains_.insert(table); }

  RecordId reserve(TableId table, size_t count) override { return heads_.reserve(table, count); }

  void stored(TableId table, RecordId first, size_t count) override {
    auto& stretches = appended_[table];
    if (stretches.empty() || stretches.back().second != first) stretches.emplace_back(first, first);
    stretches.back().second += count;
  }

  std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes) override {
    PlacedVersion version = as_placed(parent);
    static_cast<Version&>(version) = next;
    for_each_unshared_table(parent, next, [&](TableId table, const TableVersion& /*before*/, const TableVersion& own) {
      if (own.records.empty()) {
        version.places.erase(table);
        return;
      }
      Place place = new_chains_.contains(table) ? Place() : as_placed(parent).place_of(table).place;
      check_contract(appended_.contains(table), "a change that was not appended");
      for (const auto& [first, end] : appended_[table]) place = Chains::extend(place, first, end, notes);
      version.places.set(table, chains_.remember({place, own.records}));
    });
    heads_.save(notes);
    return history_.record(as_placed(parent), std::move(version), notes);
  }

 private:
  Chains& chains_;
  PlaceHistory& history_;
  HeadSegments::Writer heads_;
  std::set<TableId> new_chains_;
  // From and to. There is more than one only after a failed write, or when a segment fills up.
  std::map<TableId, std::vector<std::pair<RecordId, RecordId>>> appended_;
};

class VersionFirstLayout final : public Layout {
 public:
  explicit VersionFirstLayout(LayoutHost& host)
      : chains_(host, cuts()), history_(host, cuts(), chains_), heads_(host) {}

  // Oldest first, so that each replay can go on from an earlier one.
  Versions checkout(std::span<const VersionId> ids) override {
    Versions versions(ids.size());
    std::vector<uint32_t> order = all_rows(ids.size());
    std::ranges::sort(order, {}, [&](uint32_t i) { return ids[i]; });
    for (const uint32_t i : order) versions[i] = history_.checkout(ids[i]);
    return versions;
  }

  void cut(std::span<const VersionId> ids, const ReadNotes& read_notes, Notes& notes) override {
    std::map<Place, RecordSet> live;
    for (const auto& version : checkout(ids)) {
      history_.cut(as_placed(*version), notes);
      as_placed(*version).places.for_each(
          [&](TableId /*table*/, const auto& resolved) { live[resolved->place] = resolved->live; });
    }
    Chains::cut(live, noted_places(read_notes), read_notes, notes);
  }

  void forget(VersionId id, Notes& notes) override { notes[version_key(id)] = ""; }

  bool may_change(VersionId parent, VersionId id, const Trace& trace) override {
    const auto [from, to] = history_.changes_between(parent, id)[trace.table];
    return from.place != to.place && (!trace.key || chains_.may_hold_between(from.place, to.place, trace.key->view()));
  }

  bool touches(VersionId parent, VersionId id, std::optional<TableId> only, const RecordSet& records) override {
    return std::ranges::any_of(history_.changes_between(parent, id), [&](const auto& entry) {
      const auto& [table, change] = entry;
      return only.value_or(table) == table && chains_.differ_in(change.before.place, change.after.place, records);
    });
  }

  void check_notes(const Version& parent, const Version& version) override {
    history_.check_note(as_placed(parent), as_placed(version));
  }

  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<VersionFirstWriter>(heads_, chains_, history_, branch);
  }

  RecordSet records_needed(const ReadNotes& read_notes) override {
    return Chains::records_needed(noted_places(read_notes), read_notes) | heads_.last_records(read_notes);
  }

  // The child remembers an offset, so the parent goes on in its segment.
  void fork(std::string_view /*branch*/, Notes& /*notes*/) override {}
  void drop(std::string_view branch, Notes& notes) override { heads_.drop(branch, notes); }

 private:
  [[nodiscard]] std::vector<VersionId> last_changes(VersionId id, std::string_view stored) const override {
    std::vector<VersionId> versions;
    const PlaceNote note = PlaceNote::decode(id, stored);
    // The changes in any other note are the version's own.
    if (note.base != 0) return versions;
    for (const auto& [table, change] : note.changes) versions.push_back(change.after.changed_at);
    return versions;
  }

  Chains chains_;
  PlaceHistory history_;
  HeadSegments heads_;
};

}  // namespace

std::unique_ptr<Layout> make_version_first_layout(LayoutHost& host) {
  return std::make_unique<VersionFirstLayout>(host);
}

}  // namespace coppice
