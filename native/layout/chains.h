// In the version-first layout a table's version is a place in a chain of links. A link is a stretch of consecutive
// records that goes on from a place in another link. Of the chain's records the newest for each key counts, unless it
// is a tombstone. Nothing else says which records are live, except where retention has cut the chain. A cut stores a
// snapshot of the live records at its place, and a replay starts from the last snapshot.
#pragma once

#include <deque>
#include <mutex>

#include "layout/layout.h"

namespace coppice {

struct Place {
  // A link is known by its first record. kNoRecord is the empty chain.
  RecordId link = kNoRecord;
  RecordId end = kNoRecord;
  auto operator<=>(const Place&) const = default;

  void encode(Buffer& out) const;
  static Place decode(ByteReader& in);
};

struct ResolvedPlace {
  Place place;
  RecordSet live;
  // No live key has a greater head, so a replay need not look such a key up.
  int64_t greatest_head = INT64_MAX;
};

// Safe to use from several threads.
class Chains {
 public:
  Chains(LayoutHost& host, const CutCount& cuts) : host_(host), cuts_(cuts) {}

  // The place after the records from `first` to `end` are appended at `from`.
  [[nodiscard]] static Place extend(Place from, RecordId first, RecordId end, Notes& notes);

  // Reads the keys of the chain, back only as far as a place that is still in memory. `version` appended up to `place`.
  [[nodiscard]] std::shared_ptr<const ResolvedPlace> resolve(TableId table, VersionId version, Place place);
  // False only if `to` goes on from `from`, and no record or tombstone between them has the key.
  [[nodiscard]] bool may_hold_between(Place from, Place to, Key key);
  // Whether any of `records` is in the chain up to one of the places and not in that up to the other.
  [[nodiscard]] bool differ_in(Place from, Place to, const RecordSet& records);
  // Every record and tombstone that a replay up to one of the places reads.
  [[nodiscard]] static RecordSet records_needed(std::vector<Place> places, const Layout::ReadNotes& read_notes);
  // Stores a snapshot at each of `cut`, and removes the notes that no replay up to one of `in_use` reads. Those include
  // the places of `cut`.
  static void cut(const std::map<Place, RecordSet>& cut, std::vector<Place> in_use, const Layout::ReadNotes& read_notes,
                  Notes& notes);
  // Later resolutions may start from it, for as long as someone holds the result.
  std::shared_ptr<const ResolvedPlace> remember(ResolvedPlace known);

 private:
  std::shared_ptr<const ResolvedPlace> resolve_once(TableId table, VersionId version, Place place,
                                                    uint64_t cuts_before);
  // As records_needed(), by the current notes.
  RecordSet records_before(Place place);
  // The last remembered place in the same link that is not past `place`.
  std::shared_ptr<const ResolvedPlace> recall(Place place);
  // Goes on from `state`, which is in the link of `to` or is where that link starts from.
  ResolvedPlace replay(TableId table, VersionId version, ResolvedPlace state, Place to);

  LayoutHost& host_;
  const CutCount& cuts_;
  std::mutex mutex_;
  std::map<Place, std::weak_ptr<const ResolvedPlace>> known_;
  size_t sweep_at_ = 0;
  // The latest branch points passed, from which siblings are resolved.
  std::deque<std::shared_ptr<const ResolvedPlace>> branch_points_;
};

}  // namespace coppice
