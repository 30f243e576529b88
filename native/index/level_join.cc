#include "index/level_join.h"

#include "base/error.h"

namespace coppice {
namespace {

constexpr uint32_t kDropped = UINT32_MAX;

std::vector<IndexedVersion> versions_of(BufferPool& pool, const Level& level) {
  return VersionForest::decode(pool.pin(level.versions, Access::kScan).bytes);
}

}  // namespace

LevelJoin::LevelJoin(BufferPool& pool, Levels levels, Options options)
    : pool_(pool),
      levels_(std::move(levels)),
      options_(std::move(options)),
      deletions_(pool, options_.to_packs, options_.packing) {
  place_versions();
  for (size_t i = 0; i < levels_.size(); i++) {
    const auto add_sources = [&](const Runs& runs, uint32_t first_place, bool holds_deletions) {
      for (const RunPointer& run : runs) {
        slices_.push_back({run.get()});
        sources_.push_back({&targets_[i], first_place, holds_deletions});
      }
    };
    add_sources(levels_[i]->deletions, 0, true);
    for (const Stratum& stratum : levels_[i]->strata) add_sources(stratum.runs, stratum.first_place, false);
  }

  // Each lead entry resumes at most one other.
  if (forest_.versions().size() <= 1 || 2 * weight_of(levels_) <= StrataPlan::kSmallEntries) {
    start_writing({0});
  } else {
    plan_.emplace(forest_.versions().size());
    cursor_.emplace(pool_, slices_, kLeastKey, Access::kScan);
  }
}

void LevelJoin::place_versions() {
  std::vector<std::vector<IndexedVersion>> by_level;
  std::vector<IndexedVersion> all;
  for (const LevelPointer& level : levels_) {
    std::ranges::copy(by_level.emplace_back(versions_of(pool_, *level)), std::back_inserter(all));
  }
  // Callers stay within Level::max_versions where they can choose. Past this, a stamp would overflow.
  if (all.size() >= place_of(kLastStamp))
    throw Error(code::kLimitExceeded, "a key index has too many versions to join");
  std::ranges::sort(all, {}, &IndexedVersion::id);
  CollapsedVersions collapsed;
  if (options_.keeps_version) collapsed = collapse_versions(all, options_.keeps_version);
  forest_ = VersionForest(options_.keeps_version ? std::move(collapsed.kept) : all);

  for (const std::vector<IndexedVersion>& versions : by_level) {
    std::vector<Target>& targets = targets_.emplace_back(versions.size(), Target{kDropped, 0});
    for (const IndexedVersion& version : versions) {
      check_stored(version.place < versions.size(), "index level");
      const auto rank =
          static_cast<uint32_t>(std::ranges::lower_bound(all, version.id, {}, &IndexedVersion::id) - all.begin());
      const IndexedVersion* heir =
          options_.keeps_version ? forest_.find(collapsed.heirs[rank]) : &forest_.versions()[rank];
      if (heir != nullptr) targets[version.place] = {heir->place, rank};
    }
  }
}

void LevelJoin::start_writing(const std::vector<uint32_t>& first_places) {
  // All strata are written at once, and later read at once, so the more there are the smaller their pages.
  constexpr size_t kBytesAtOnce = size_t{32} << 20;
  const size_t page_bytes = std::min(kBytesAtOnce / first_places.size(), format::kPageBytes);
  for (const uint32_t place : first_places) {
    joined_.strata.push_back({place, {}});
    strata_.emplace_back(pool_, options_.to_packs, options_.packing, page_bytes);
  }
  plan_.reset();
  cursor_.emplace(pool_, slices_, kLeastKey, Access::kScan);
}

bool LevelJoin::work_more(size_t keys) {
  for (; keys > 0 && cursor_ && !cursor_->done(); keys--) {
    read_key();
    find_stretches();
    if (!plan_) {
      write_key();
      continue;
    }
    for (const Stretch& stretch : stretches_) plan_->add(stretch.first, stretch.end, stretch.leads.size());
  }
  if (keys == 0) return false;
  if (!plan_) return true;
  start_writing(plan_->split(weight_of(levels_)));
  return false;
}

void LevelJoin::read_key() {
  RunCursor& cursor = cursor_.value();
  key_.head = cursor.key().head;
  key_.tail = cursor.key().tail;
  leads_.clear();
  for (; !cursor.done() && cursor.key() == key_.view(); cursor.next()) {
    const Source& source = sources_[cursor.source()];
    const Stamp stamp = cursor.stamp();
    if (!is_lead(stamp) || place_of(stamp) < source.first_place) continue;
    check_stored(place_of(stamp) < source.targets->size(), "index level");
    const Target target = (*source.targets)[place_of(stamp)];
    const Lead lead{target.place, target.rank, source.holds_deletions ? 0 : cursor.number()};
    if (lead.place != kDropped && (lead.record == 0 || !options_.keeps_record || options_.keeps_record(lead.record))) {
      leads_.push_back(lead);
    }
  }
  if (options_.keeps_version && leads_.size() > 1) drop_outdated_leads();
  // Deletions with nothing left to hide would only keep the key on the disk.
  if (options_.has_oldest && std::ranges::all_of(leads_, [](Lead lead) { return lead.record == 0; })) leads_.clear();
  std::ranges::sort(leads_,
                    [](Lead a, Lead b) { return a.place != b.place ? a.place < b.place : a.record > b.record; });
  const auto is_repeat = [](Lead a, Lead b) { return a.place == b.place && a.record == b.record; };
  leads_.erase(std::unique(leads_.begin(), leads_.end(), is_repeat), leads_.end());
}

// Where versions share a place, a deletion counts only if none of the later ones wrote the key again.
void LevelJoin::drop_outdated_leads() {
  std::ranges::sort(leads_, [](Lead a, Lead b) { return a.place != b.place ? a.place < b.place : a.rank > b.rank; });
  Lead newest = leads_.front();
  size_t kept = 0;
  for (const Lead lead : leads_) {
    if (lead.place != newest.place) newest = lead;
    if (lead.record != 0 || lead.rank == newest.rank) leads_[kept++] = lead;
  }
  leads_.resize(kept);
}

void LevelJoin::find_stretches() {
  stretches_.clear();
  uint32_t reached = 0;
  const auto advance_to = [&](uint32_t place) {
    for (; !enclosing_.empty(); enclosing_.pop_back()) {
      const Stretch& innermost = enclosing_.back();
      const uint32_t end = std::min(innermost.end, place);
      if (reached < end && !innermost.leads.empty()) stretches_.push_back({innermost.leads, reached, end});
      reached = std::max(reached, end);
      if (innermost.end > place) break;
    }
    reached = place;
  };
  for (std::span<const Lead> rest = leads_; !rest.empty();) {
    const uint32_t place = rest.front().place;
    std::span<const Lead> leads = {rest.begin(),
                                   std::ranges::find_if(rest, [&](Lead lead) { return lead.place != place; })};
    rest = rest.subspan(leads.size());
    advance_to(place);
    if (leads.back().record == 0) {
      // The version wrote these and then deleted the key. They are in force nowhere, but a replay passes through them.
      leads = {leads.begin(), std::ranges::find(leads, 0, &Lead::record)};
      if (!leads.empty()) stretches_.push_back({std::exchange(leads, {}), place, place});
    }
    enclosing_.push_back({leads, place, forest_.end_of(place)});
  }
  advance_to(UINT32_MAX);
}

void LevelJoin::write_key() {
  joined_.weight += leads_.size();
  for (size_t i = leads_.size(); i-- > 0;) {
    if (leads_[i].record == 0) deletions_.add(key_.view(), 0, {}, stamp_of(leads_[i].place, false));
  }
  for (size_t i = stretches_.size(); i-- > 0;) {
    const Stretch& stretch = stretches_[i];
    const Stamp stamp = stamp_of(stretch.first, stretch.first != stretch.leads.front().place);
    size_t stratum = joined_.stratum_of(stretch.first);
    do {
      for (const Lead& lead : stretch.leads) strata_[stratum].add(key_.view(), lead.record, {}, stamp);
    } while (++stratum < strata_.size() && joined_.strata[stratum].first_place < stretch.end);
  }
}

LevelPointer LevelJoin::finish() {
  cursor_.reset();
  if (forest_.versions().empty()) return nullptr;
  for (size_t i = 0; i < strata_.size(); i++) {
    if (!strata_[i].empty()) joined_.strata[i].runs = {strata_[i].finish()};
  }
  if (!deletions_.empty()) joined_.deletions = {deletions_.finish()};
  joined_.versions = forest_.encode();
  if (options_.to_packs) pool_.write(std::array{&joined_.versions}, options_.packing);
  joined_.least_version = forest_.versions().front().id;
  joined_.greatest_version = forest_.versions().back().id;
  joined_.version_count = forest_.versions().size();
  joined_.weight += forest_.versions().size() + joined_.deletion_count();
  return std::make_shared<const Level>(std::move(joined_));
}

}  // namespace coppice
