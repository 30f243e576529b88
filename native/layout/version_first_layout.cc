// The version-first layout: each branch appends its rows and tombstones to its own segments, and a version is an
// offset in a chain of them. See chains.h.
#include "base/error.h"
#include "base/quick.h"
#include "layout/chains.h"
#include "layout/head_segments.h"
#include "layout/layouts.h"

namespace coppice {
namespace {

// Its note is the number of tables, then each table's id and place.
struct PlacedVersion : Version {
  std::map<TableId, std::shared_ptr<const ResolvedPlace>> places;

  void add(TableId table, std::shared_ptr<const ResolvedPlace> resolved) {
    tables[table] = resolved->live;
    places[table] = std::move(resolved);
  }
};

std::map<TableId, Place> decode_places(std::string_view note) {
  std::map<TableId, Place> places;
  ByteReader in(as_bytes(note), "version");
  for (auto count = in.get<uint32_t>(); count > 0; count--) {
    const auto table = in.get<TableId>();
    places[table] = in.get<Place>();
  }
  return places;
}

class VersionFirstWriter final : public LayoutWriter {
 public:
  VersionFirstWriter(LayoutHost& host, Chains& chains, std::string_view branch)
      : chains_(chains), heads_(host, branch) {}

  [[nodiscard]] bool replays_appends() const override { return true; }

  RecordId reserve(TableId table, size_t count) override { return heads_.reserve(table, count); }

  void stored(TableId table, RecordId first, size_t count) override {
    auto& stretches = appended_[table];
    if (stretches.empty() || stretches.back().second != first) stretches.emplace_back(first, first);
    stretches.back().second += count;
  }

  std::shared_ptr<const Version> record(const Version& parent, VersionId id, LiveRecords tables,
                                        Notes& notes) override {
    const auto& earlier = dynamic_cast<const PlacedVersion&>(parent).places;
    auto version = std::make_shared<PlacedVersion>();
    version->id = id;
    std::string note = bytes_of(static_cast<uint32_t>(tables.size()));
    for (const auto& [table, live] : tables) {
      const auto found = earlier.find(table);
      auto resolved = found == earlier.end() ? nullptr : found->second;
      if (!resolved || !(resolved->live ^ live).empty()) {
        Place place = resolved ? resolved->place : Place();
        check_contract(appended_.contains(table), "a change that was not appended");
        for (const auto& [first, end] : appended_[table]) place = Chains::extend(place, first, end, notes);
        resolved = chains_.remember({place, live});
      }
      note += bytes_of(table) + bytes_of(resolved->place);
      version->add(table, std::move(resolved));
    }
    notes[version_key(id)] = std::move(note);
    heads_.save(notes);
    return version;
  }

 private:
  Chains& chains_;
  HeadSegments heads_;
  // From and to. There is more than one only after a failed write, or when a segment fills up.
  std::map<TableId, std::vector<std::pair<RecordId, RecordId>>> appended_;
};

class VersionFirstLayout final : public Layout {
 public:
  explicit VersionFirstLayout(LayoutHost& host) : host_(host), chains_(host) {}

  std::shared_ptr<const Version> checkout(VersionId id) override {
    auto version = std::make_shared<PlacedVersion>();
    version->id = id;
    for (const auto& [table, place] : read_places(id)) version->add(table, chains_.resolve(table, place));
    return version;
  }

  bool may_change(VersionId parent, VersionId id, const Trace& trace) override {
    const Place from = read_places(parent)[trace.table];
    const Place to = read_places(id)[trace.table];
    return from != to && (!trace.key || chains_.may_hold_between(from, to, trace.key->view()));
  }

  std::unique_ptr<LayoutWriter> begin(std::string_view branch) override {
    return std::make_unique<VersionFirstWriter>(host_, chains_, branch);
  }

  RecordSet records_needed(const ReadNotes& read_notes) override {
    std::vector<Place> places;
    read_notes(kVersionPrefix, [&](std::string_view /*key*/, std::string_view note) {
      for (const auto& [table, place] : decode_places(note)) places.push_back(place);
    });
    return chains_.records_before(std::move(places)) | HeadSegments::last_records(host_, read_notes);
  }

  // The child remembers an offset, so the parent goes on in its segment.
  void fork(std::string_view /*branch*/, Notes& /*notes*/) override {}
  void drop(std::string_view branch, Notes& notes) override { HeadSegments::freeze(host_, branch, notes); }

 private:
  std::map<TableId, Place> read_places(VersionId id) {
    constexpr size_t kUnitsPerNote = 512;
    QuickAttempt::spend(kUnitsPerNote);
    return id == 0 ? std::map<TableId, Place>() : decode_places(read_version_note(host_, id));
  }

  LayoutHost& host_;
  Chains chains_;
};

}  // namespace

std::unique_ptr<Layout> make_version_first_layout(LayoutHost& host) {
  return std::make_unique<VersionFirstLayout>(host);
}

}  // namespace coppice
