// The version-first layout: each branch appends its rows and tombstones to its own segments, and a version is an
// offset in a chain of them. See chains.h.
#include <set>

#include "base/error.h"
#include "base/quick.h"
#include "layout/chains.h"
#include "layout/head_segments.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

constexpr uint32_t kPlacesTag = UINT32_MAX;

// Its note is kPlacesTag, then each table's id, last change and place.
struct PlacedVersion : Version {
  std::map<TableId, std::shared_ptr<const ResolvedPlace>> places;

  void add(TableId table, VersionId last_change, std::shared_ptr<const ResolvedPlace> resolved) {
    tables[table] = resolved->live;
    changed_at[table] = last_change;
    places[table] = std::move(resolved);
  }
};

struct StoredTable {
  VersionId changed_at = 0;
  Place place;
};
using StoredTables = std::map<TableId, StoredTable>;

StoredTables decode_tables(std::string_view note) {
  StoredTables tables;
  ByteReader in(as_bytes(note), "version");
  const auto tag = in.get<uint32_t>();
  // Format 1 has the number of tables in place of the tag.
  for (uint32_t i = 0; tag == kPlacesTag ? !in.done() : i < tag; i++) {
    const auto table = in.get<TableId>();
    // Braces run their initialisers in order.
    tables[table] = tag == kPlacesTag ? StoredTable{in.get_varint(), Place::decode(in)}
                                      : StoredTable{in.get<uint32_t>(), in.get<Place>()};
  }
  return tables;
}

std::vector<Place> noted_places(const Layout::ReadNotes& read_notes) {
  std::set<Place> places;
  read_notes(kVersionPrefix, [&](std::string_view /*key*/, std::string_view note) {
    for (const auto& [table, stored] : decode_tables(note)) places.insert(stored.place);
  });
  return {places.begin(), places.end()};
}

class VersionFirstWriter final : public LayoutWriter {
 public:
  VersionFirstWriter(HeadSegments& heads, Chains& chains, std::string_view branch)
      : chains_(chains), heads_(heads, branch) {}

  [[nodiscard]] bool replays_appends() const override { return true; }

  void start_chain(TableId table) override { new_chains_.insert(table); }

  RecordId reserve(TableId table, size_t count) override { return heads_.reserve(table, count); }

  void stored(TableId table, RecordId first, size_t count) override {
    auto& stretches = appended_[table];
    if (stretches.empty() || stretches.back().second != first) stretches.emplace_back(first, first);
    stretches.back().second += count;
  }

  std::shared_ptr<const Version> record(const Version& parent, const Version& next, Notes& notes) override {
    const auto& earlier = dynamic_cast<const PlacedVersion&>(parent).places;
    auto version = std::make_shared<PlacedVersion>();
    version->id = next.id;
    Buffer note;
    note.put(kPlacesTag);
    for (const auto& [table, live] : next.tables) {
      const VersionId last_change = next.last_change(table);
      const auto found = earlier.find(table);
      auto resolved = found == earlier.end() || new_chains_.contains(table) ? nullptr : found->second;
      if (!resolved || last_change == next.id) {
        Place place = resolved ? resolved->place : Place();
        check_contract(appended_.contains(table), "a change that was not appended");
        for (const auto& [first, end] : appended_[table]) place = Chains::extend(place, first, end, notes);
        resolved = chains_.remember({place, live});
      }
      note.put(table);
      note.put_varint(last_change);
      resolved->place.encode(note);
      version->add(table, last_change, std::move(resolved));
    }
    notes[version_key(next.id)] = as_text(note.bytes());
    heads_.save(notes);
    return version;
  }

 private:
  Chains& chains_;
  HeadSegments::Writer heads_;
  std::set<TableId> new_chains_;
  // From and to. There is more than one only after a failed write, or when a segment fills up.
  std::map<TableId, std::vector<std::pair<RecordId, RecordId>>> appended_;
};

class VersionFirstLayout final : public Layout {
 public:
  explicit VersionFirstLayout(LayoutHost& host) : host_(host), chains_(host, cuts()), heads_(host) {}

  // Oldest first, so that each replay can go on from an earlier one.
  Versions checkout(std::span<const VersionId> ids) override {
    Versions versions(ids.size());
    std::vector<uint32_t> order = all_rows(ids.size());
    std::ranges::sort(order, {}, [&](uint32_t i) { return ids[i]; });
    for (const uint32_t i : order) {
      auto version = std::make_shared<PlacedVersion>();
      version->id = ids[i];
      for (const auto& [table, stored] : read_tables(ids[i])) {
        version->add(table, stored.changed_at, chains_.resolve(table, stored.changed_at, stored.place));
      }
      versions[i] = std::move(version);
    }
    return versions;
  }

  void cut(std::span<const VersionId> ids, const ReadNotes& read_notes, Notes& notes) override {
    std::map<Place, RecordSet> live;
    for (const auto& version : checkout(ids)) {
      for (const auto& [table, resolved] : dynamic_cast<const PlacedVersion&>(*version).places) {
        live[resolved->place] = resolved->live;
      }
    }
    Chains::cut(live, noted_places(read_notes), read_notes, notes);
  }

  void forget(VersionId id, Notes& notes) override { notes[version_key(id)] = ""; }

  bool may_change(VersionId parent, VersionId id, const Trace& trace) override {
    const Place from = read_tables(parent)[trace.table].place;
    const Place to = read_tables(id)[trace.table].place;
    return from != to && (!trace.key || chains_.may_hold_between(from, to, trace.key->view()));
  }

  bool touches(VersionId parent, VersionId id, std::optional<TableId> only, const RecordSet& records) override {
    std::map<TableId, std::pair<Place, Place>> moves;
    for (const auto& [table, stored] : read_tables(parent)) moves[table].first = stored.place;
    for (const auto& [table, stored] : read_tables(id)) moves[table].second = stored.place;
    return std::ranges::any_of(moves, [&](const auto& move) {
      return only.value_or(move.first) == move.first &&
             chains_.differ_in(move.second.first, move.second.second, records);
    });
  }

  void check_notes(const Version& /*parent*/, const Version& version) override {
    const auto& places = dynamic_cast<const PlacedVersion&>(version).places;
    const auto agree = [&](const auto& stored, const auto& held) {
      return stored.first == held.first && stored.second.place == held.second->place;
    };
    check_stored(std::ranges::equal(read_tables(version.id), places, agree), "version");
  }

  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<VersionFirstWriter>(heads_, chains_, branch);
  }

  RecordSet records_needed(const ReadNotes& read_notes) override {
    return Chains::records_needed(noted_places(read_notes), read_notes) | heads_.last_records(read_notes);
  }

  // The child remembers an offset, so the parent goes on in its segment.
  void fork(std::string_view /*branch*/, Notes& /*notes*/) override {}
  void drop(std::string_view branch, Notes& notes) override { heads_.drop(branch, notes); }

 private:
  [[nodiscard]] std::vector<VersionId> last_changes(VersionId /*id*/, std::string_view note) const override {
    std::vector<VersionId> versions;
    for (const auto& [table, stored] : decode_tables(note)) versions.push_back(stored.changed_at);
    return versions;
  }

  StoredTables read_tables(VersionId id) {
    constexpr size_t kUnitsPerNote = 512;
    QuickAttempt::spend(kUnitsPerNote);
    return id == 0 ? StoredTables() : decode_tables(read_version_note(host_, id));
  }

  LayoutHost& host_;
  Chains chains_;
  HeadSegments heads_;
};

}  // namespace

std::unique_ptr<Layout> make_version_first_layout(LayoutHost& host) {
  return std::make_unique<VersionFirstLayout>(host);
}

}  // namespace coppice
