#include "layout/chains.h"

#include <set>

#include "base/error.h"
#include "base/quick.h"

namespace coppice {
namespace {

// The note is the place from which the link goes on.
std::string link_key(RecordId link) { return "l" + bytes_of(__builtin_bswap64(link)); }

}  // namespace

Place Chains::extend(Place from, RecordId first, RecordId end, Notes& notes) {
  if (from.end == first) return {from.link, end};
  notes[link_key(first)] = bytes_of(from);
  return {first, end};
}

std::shared_ptr<const ResolvedPlace> Chains::resolve(TableId table, VersionId version, Place place) {
  auto resolved = recall(place);
  if (resolved && resolved->place == place) return resolved;
  QuickAttempt::will_block();

  std::vector<Place> path = {place};
  std::set<RecordId> passed;
  while (!resolved) {
    check_stored(passed.insert(path.back().link).second, "chain of segments");
    const Place parent = origin_of(path.back().link);
    if (parent.link == kNoRecord) break;
    resolved = recall(path.emplace_back(parent));
  }
  for (; !path.empty(); path.pop_back()) {
    const Place next = path.back();
    if (!resolved || resolved->place != next) {
      resolved = remember(replay(table, version, resolved ? *resolved : ResolvedPlace{{}, {}, INT64_MIN}, next));
    }
    constexpr size_t kKeptBranchPoints = 128;
    const std::lock_guard lock(mutex_);
    if (path.size() > 1) branch_points_.push_back(resolved);
    if (branch_points_.size() > kKeptBranchPoints) branch_points_.pop_front();
  }
  return resolved;
}

Place Chains::origin_of(RecordId link) {
  const auto note = host_.read_note(link_key(link));
  check_stored(note.has_value(), "chain of segments");
  return ByteReader(as_bytes(note.value_or("")), "link").get<Place>();
}

RecordSet Chains::records_before(std::vector<Place> places) {
  std::map<RecordId, RecordId> link_ends;
  while (!places.empty()) {
    const Place place = places.back();
    places.pop_back();
    if (place.link == kNoRecord) continue;
    check_stored(place.link <= place.end && segment_of(place.link) == segment_of(place.end), "chain of segments");
    const auto [entry, is_new] = link_ends.try_emplace(place.link, place.end);
    entry->second = std::max(entry->second, place.end);
    if (is_new) places.push_back(origin_of(place.link));
  }
  RecordSet records;
  for (const auto& [link, end] : link_ends) records = records | RecordSet::range(link, end - link);
  return records;
}

bool Chains::differ_in(Place from, Place to, const RecordSet& records) {
  const bool is_same_link = from.link == to.link;
  if (is_same_link || (to.link != kNoRecord && origin_of(to.link) == from)) {
    return records.next(is_same_link ? from.end : to.link).value_or(to.end) < to.end;
  }
  return !(records & (records_before({from}) ^ records_before({to}))).empty();
}

bool Chains::may_hold_between(Place from, Place to, Key key) {
  QuickAttempt::will_block();
  const bool is_same_link = from.link == to.link;
  if (from.link == kNoRecord || to.link == kNoRecord || (!is_same_link && origin_of(to.link) != from)) return true;
  RecordId first = is_same_link ? from.end : to.link;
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
