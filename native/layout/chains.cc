#include "layout/chains.h"

#include <set>

#include "base/error.h"
#include "base/quick.h"

namespace coppice {
namespace {

// A later commit does not make a link longer than the first. So one that is longer than the second is malformed.
constexpr uint64_t kLongLinkRecords = uint64_t{1} << 32;
constexpr uint64_t kMaxLinkRecords = uint64_t{1} << 36;

constexpr std::string_view kLinkPrefix = "l";

std::string link_key(RecordId link) { return std::string(kLinkPrefix) + bytes_of(__builtin_bswap64(link)); }
// No two links share a record, so a place's end names it.
std::string chain_snapshot_key(RecordId end) { return "b" + bytes_of(__builtin_bswap64(end)); }

struct LinkNote {
  // The place from which the link goes on.
  Place origin;
  // The ends of the link's places that have a snapshot.
  std::set<RecordId> snapshots;

  // Where a replay up to `place` enters the link: at its last snapshot so far, or else at its first record.
  [[nodiscard]] Place start_for(Place place) const {
    const auto after = snapshots.upper_bound(place.end);
    return {place.link, after == snapshots.begin() ? place.link : *std::prev(after)};
  }

  [[nodiscard]] std::string encode() const {
    std::string note = bytes_of(origin);
    for (const RecordId end : snapshots) note += bytes_of(end);
    return note;
  }
  static LinkNote decode(std::string_view stored) {
    ByteReader in(as_bytes(stored), "link");
    LinkNote note{in.get<Place>(), {}};
    while (!in.done()) note.snapshots.insert(in.get<RecordId>());
    return note;
  }
};

using LinkNotes = std::map<RecordId, LinkNote>;
using FindLink = std::function<LinkNote(RecordId link)>;

bool is_snapshot(Place start) { return start.end != start.link; }

LinkNote read_link(LayoutHost& host, RecordId link) {
  const auto note = host.read_note(link_key(link));
  check_stored(note.has_value(), "chain of segments");
  return LinkNote::decode(note.value_or(""));
}

LinkNotes read_links(const Layout::ReadNotes& read_notes) {
  LinkNotes links;
  read_notes(kLinkPrefix, [&](std::string_view key, std::string_view note) {
    const auto link = ByteReader(as_bytes(key.substr(kLinkPrefix.size())), "link").get<RecordId>();
    links[__builtin_bswap64(link)] = LinkNote::decode(note);
  });
  return links;
}

FindLink find_link_in(const LinkNotes& links) {
  return [&links](RecordId link) {
    check_stored(links.contains(link), "chain of segments");
    return links.at(link);
  };
}

RecordSet decode_chain_snapshot(const std::optional<std::string>& note) {
  check_stored(note.has_value(), "chain of segments");
  const std::string_view stored = note ? std::string_view(*note) : std::string_view();
  ByteReader in(as_bytes(stored), "snapshot");
  return RecordSet::decode(in);
}

// The parts of links that replays up to the places read: for each start, the greatest end.
using LinkParts = std::map<Place, RecordId>;

LinkParts parts_before(std::vector<Place> places, const FindLink& find_link) {
  LinkParts parts;
  LinkNotes found;
  while (!places.empty()) {
    const Place place = places.back();
    places.pop_back();
    if (place.link == kNoRecord) continue;
    if (!found.contains(place.link)) found[place.link] = find_link(place.link);
    const LinkNote& link = found[place.link];
    const Place start = link.start_for(place);
    check_stored(start.end <= place.end && place.end - start.end <= kMaxLinkRecords, "chain of segments");
    const auto [entry, is_new] = parts.try_emplace(start, place.end);
    entry->second = std::max(entry->second, place.end);
    if (is_new && !is_snapshot(start)) places.push_back(link.origin);
  }
  return parts;
}

RecordSet records_in_parts(const LinkParts& parts,
                           const std::function<std::optional<std::string>(const std::string& key)>& read_note) {
  RecordSet records;
  for (const auto& [start, end] : parts) {
    records = records | RecordSet::range(start.end, end - start.end);
    if (is_snapshot(start)) records = records | decode_chain_snapshot(read_note(chain_snapshot_key(start.end)));
  }
  return records;
}

}  // namespace

void Place::encode(Buffer& out) const {
  out.put_varint(link);
  out.put_varint(end - link);
}

Place Place::decode(ByteReader& in) {
  const RecordId link = in.get_varint();
  return {link, link + in.get_varint()};
}

Place Chains::extend(Place from, RecordId first, RecordId end, Notes& notes) {
  if (from.end == first && end - from.link <= kLongLinkRecords) return {from.link, end};
  notes[link_key(first)] = LinkNote{from, {}}.encode();
  return {first, end};
}

std::shared_ptr<const ResolvedPlace> Chains::resolve(TableId table, VersionId version, Place place) {
  auto resolved = recall(place);
  if (resolved && resolved->place == place) return resolved;
  QuickAttempt::will_block();
  return cuts_.retry([&](uint64_t cuts_before) { return resolve_once(table, version, place, cuts_before); });
}

std::shared_ptr<const ResolvedPlace> Chains::resolve_once(TableId table, VersionId version, Place place,
                                                          uint64_t cuts_before) {
  std::shared_ptr<const ResolvedPlace> resolved;
  std::vector<Place> path = {place};
  for (std::set<RecordId> passed;;) {
    const Place last = path.back();
    check_stored(passed.insert(last.link).second, "chain of segments");
    resolved = recall(last);
    if (resolved && resolved->place == last) break;
    const LinkNote link = read_link(host_, last.link);
    // The records before a snapshot may be gone, so a replay cannot go on from an earlier place.
    if (const Place start = link.start_for(last); is_snapshot(start) && (!resolved || resolved->place < start)) {
      resolved = remember({start, decode_chain_snapshot(host_.read_note(chain_snapshot_key(start.end)))});
    }
    if (resolved || link.origin.link == kNoRecord) break;
    path.push_back(link.origin);
  }
  for (; !path.empty(); path.pop_back()) {
    const Place next = path.back();
    if (!resolved || resolved->place != next) {
      ResolvedPlace replayed = replay(table, version, resolved ? *resolved : ResolvedPlace{{}, {}, INT64_MIN}, next);
      // A replay does not notice records that were freed under it.
      check_stored(cuts_.now() == cuts_before, "chain of segments");
      resolved = remember(std::move(replayed));
    }
    constexpr size_t kKeptBranchPoints = 128;
    const std::lock_guard lock(mutex_);
    if (path.size() > 1) branch_points_.push_back(resolved);
    if (branch_points_.size() > kKeptBranchPoints) branch_points_.pop_front();
  }
  return resolved;
}

RecordSet Chains::records_needed(std::vector<Place> places, const Layout::ReadNotes& read_notes) {
  const LinkNotes links = read_links(read_notes);
  return records_in_parts(parts_before(std::move(places), find_link_in(links)), [&](const std::string& key) {
    std::optional<std::string> found;
    read_notes(key, [&](std::string_view /*key*/, std::string_view note) { found = note; });
    return found;
  });
}

RecordSet Chains::records_before(Place place) {
  return records_in_parts(parts_before({place}, [&](RecordId link) { return read_link(host_, link); }),
                          [&](const std::string& key) { return host_.read_note(key); });
}

// What the new snapshots make needless is left to the next cut, since a replay under way may still read it.
void Chains::cut(const std::map<Place, RecordSet>& cut, std::vector<Place> in_use, const Layout::ReadNotes& read_notes,
                 Notes& notes) {
  const LinkNotes links = read_links(read_notes);
  LinkNotes kept;
  for (const auto& [start, end] : parts_before(std::move(in_use), find_link_in(links))) {
    LinkNote& note = kept[start.link];
    note.origin = links.at(start.link).origin;
    if (is_snapshot(start)) note.snapshots.insert(start.end);
  }
  for (const auto& [place, live] : cut) {
    if (!kept.at(place.link).snapshots.insert(place.end).second) continue;
    Buffer stored;
    live.encode(stored);
    notes[chain_snapshot_key(place.end)] = as_text(stored.bytes());
  }
  for (const auto& [link, before] : links) {
    const auto after = kept.find(link);
    const bool stays = after != kept.end();
    if (stays && after->second.snapshots == before.snapshots) continue;
    notes[link_key(link)] = stays ? after->second.encode() : "";
    for (const RecordId end : before.snapshots) {
      if (!stays || !after->second.snapshots.contains(end)) notes[chain_snapshot_key(end)] = "";
    }
  }
}

bool Chains::differ_in(Place from, Place to, const RecordSet& records) {
  if (from == to) return false;
  if (to.link != kNoRecord) {
    const LinkNote link = read_link(host_, to.link);
    if (from.link == to.link || link.origin == from) {
      const RecordId first = from.link == to.link ? from.end : to.link;
      if (records.next(first).value_or(to.end) < to.end) return true;
      // Before a snapshot, a tombstone may be gone, and so be missing from `records`.
      if (link.start_for(to).end <= first) return false;
    }
  }
  return !(records & (records_before(from) ^ records_before(to))).empty();
}

bool Chains::may_hold_between(Place from, Place to, Key key) {
  QuickAttempt::will_block();
  if (from.link == kNoRecord || to.link == kNoRecord) return true;
  const bool is_same_link = from.link == to.link;
  const LinkNote link = read_link(host_, to.link);
  if (!is_same_link && link.origin != from) return true;
  RecordId first = is_same_link ? from.end : to.link;
  if (link.start_for(to).end > first) return true;
  while (const auto records = host_.read_keys(first, to.end)) {
    for (size_t row = 0; row < records->keys.size(); row++) {
      if (records->keys[row] == key) return true;
    }
    first = records->first + records->keys.size();
  }
  return false;
}

// Going forward, and finding the records that are overwritten through the key index, needs no set of all keys.
ResolvedPlace Chains::replay(TableId table, VersionId version, ResolvedPlace state, Place to) {
  RecordSet& live = state.live;
  RecordId first = state.place.link == to.link ? state.place.end : to.link;
  while (auto records = host_.read_keys(first, to.end)) {
    const SortedKeys keys(std::move(records->keys));
    std::vector<uint32_t> newest;
    for (size_t i = 0; i < keys.size(); i++) {
      if (i + 1 == keys.size() || keys[keys.order[i]] != keys[keys.order[i + 1]]) newest.push_back(keys.order[i]);
    }
    Mask gone(mask_words(keys.size()), ~uint64_t{0});
    for (const uint32_t row : newest) keep_bit_if(gone, row, records->is_tombstone[row] != 0);
    const int64_t greatest =
        std::exchange(state.greatest_head, std::max(state.greatest_head, keys[newest.back()].head));
    std::erase_if(newest, [&](uint32_t row) { return keys[row].head > greatest; });
    std::vector<RecordId> dead = host_.find(table, version, live, keys, newest);
    for (const uint32_t row : set_rows(gone)) {
      if (row < keys.size()) dead.push_back(records->first + row);
    }
    live = (live | RecordSet::range(records->first, keys.size())) - RecordSet::of(std::move(dead));
    first = records->first + keys.size();
  }
  state.place = to;
  return state;
}

std::shared_ptr<const ResolvedPlace> Chains::recall(Place place) {
  const std::lock_guard lock(mutex_);
  for (auto entry = known_.upper_bound(place); entry != known_.begin() && (--entry)->first.link == place.link;) {
    if (auto resolved = entry->second.lock()) return resolved;
  }
  return nullptr;
}

std::shared_ptr<const ResolvedPlace> Chains::remember(ResolvedPlace known) {
  auto resolved = std::make_shared<const ResolvedPlace>(std::move(known));
  const std::lock_guard lock(mutex_);
  if (known_.size() >= sweep_at_) {
    std::erase_if(known_, [](const auto& entry) { return entry.second.expired(); });
    sweep_at_ = 2 * known_.size() + 1;
  }
  known_[resolved->place] = resolved;
  return resolved;
}

}  // namespace coppice
