#include "store/compaction_step.h"

#include "store/pack_usage.h"

namespace coppice {
namespace {

constexpr size_t kCopiedAtOnce = size_t{8} << 20;

}  // namespace

CompactionStep::CompactionStep(Store& store, Rules rules, PackSet packs, Change rebuilt)
    : store_(store),
      rules_(rules),
      packs_(std::move(packs)),
      generation_(store.generation()),
      rebuild_(store.pool(), rules.liveness, std::move(rebuilt), packing()),
      relocation_(store.pool(), packs_, generation_->groups()) {
  for (GroupPointer& group : generation_->groups().all()) {
    if (group->data.in_memory()) continue;
    // A dead group costs nothing to drop, wherever it lies.
    const bool is_dead = rules_.liveness.needed_rows(*group) == 0;
    if (!is_dead && !must_rewrite(*group)) continue;
    removed_groups_.insert(group->first);
    if (!is_dead) to_rewrite_.push_back(std::move(group));
  }
}

// Any other group that reaches into the packs has only those blocks moved. That must not carry an erased key along in
// an outline or a summary, nor a dead record's large value.
bool CompactionStep::must_rewrite(const Group& group) const {
  if (lies_in(group.data, packs_)) return true;
  if (!reaches_into(group, packs_)) return false;
  return rules_.liveness.holds_erased(group) || (group.large_values && rules_.liveness.needed_rows(group) < group.rows);
}

bool CompactionStep::work_more() {
  if (phase_ == Phase::kGroups) {
    if (rewrite_more_groups()) phase_ = Phase::kIndexes;
  } else if (phase_ == Phase::kIndexes) {
    if (!rebuild_.work_more()) return false;
    list_blocks_to_move();
    phase_ = Phase::kBlocks;
  } else if (phase_ == Phase::kBlocks && relocation_.copy_more(kCopiedAtOnce)) {
    relocate_pieces();
    phase_ = Phase::kDone;
  }
  return phase_ == Phase::kDone;
}

bool CompactionStep::rewrite_more_groups() {
  BufferPool& pool = store_.pool();
  Groups groups = std::exchange(small_groups_, {});
  for (size_t bytes = 0; next_group_ < to_rewrite_.size() && bytes < kCopiedAtOnce; next_group_++) {
    const GroupPointer old = std::move(to_rewrite_[next_group_]);
    for (GroupPointer& kept : read_needed(pool, *old, rules_.liveness.needed_records(*old))) {
      bytes += std::max<size_t>(kept->decoded_bytes, kept->data.size);
      groups.push_back(std::move(kept));
    }
  }
  const bool is_done = next_group_ == to_rewrite_.size();

  groups = join_small_groups(std::move(groups));
  std::map<Packing, Groups> by_packing;
  size_t waiting_bytes = 0;
  // The last ones are the likeliest to have neighbours among the groups that come next.
  for (size_t i = groups.size(); !is_done && i-- > 0 && waiting_bytes < kCopiedAtOnce / 2;) {
    if (!is_small(*groups[i])) continue;
    waiting_bytes += groups[i]->data.size;
    small_groups_.push_back(std::move(groups[i]));
  }
  for (GroupPointer& group : groups) {
    if (!group) continue;
    by_packing[is_cold(*group, group->rows, rules_.at_heads) ? Packing::kDeflated : packing()].push_back(
        std::move(group));
  }
  for (const auto& [kind, alike] : by_packing) {
    std::ranges::move(write_to_packs(pool, alike, false, kind), std::back_inserter(rewritten_));
  }
  if (is_done) rewritten_ = write_to_packs(pool, rewritten_, true, packing());
  return is_done;
}

void CompactionStep::list_blocks_to_move() {
  Change rebuilt = rebuild_.rebuilt();
  Change::for_each_index(rebuild_.old(), [&]<class Pointer>(auto id, const std::vector<Pointer>& pieces) {
    auto& successors = std::get<Successors<Pointer>>(successors_);
    for (const Pointer& piece : pieces) successors[piece] = std::exchange(rebuilt.pieces(id), {});
  });

  moved_ = generation_->content();
  std::erase_if(moved_.groups, [&](const GroupPointer& group) { return removed_groups_.contains(group->first); });
  // A group that has been rewritten still points at its large values.
  moved_.groups.insert(moved_.groups.end(), rewritten_.begin(), rewritten_.end());
  Change::for_each_index(moved_, [&]<class Pointer>(auto /*id*/, std::vector<Pointer>& pieces) {
    std::erase_if(pieces, [&](const Pointer& piece) {
      return std::get<Successors<Pointer>>(successors_).contains(piece) || !reaches_into(*piece, packs_);
    });
  });
  relocation_.add(moved_, [&](RecordId record) { return !rules_.deflates_all && rules_.at_heads.contains(record); });
  moved_.groups.clear();
}

void CompactionStep::relocate_pieces() {
  Change::for_each_index(moved_, [&]<class Pointer>(auto /*id*/, const std::vector<Pointer>& pieces) {
    for (const Pointer& piece : pieces)
      std::get<Successors<Pointer>>(successors_)[piece] = {relocation_.relocated(piece)};
  });
}

Change CompactionStep::apply_to(Change content) const {
  std::erase_if(content.groups, [&](const GroupPointer& group) { return removed_groups_.contains(group->first); });
  content.groups.insert(content.groups.end(), rewritten_.begin(), rewritten_.end());
  for (GroupPointer& group : content.groups) group = relocation_.relocated(group);
  std::ranges::sort(content.groups, {}, [](const GroupPointer& group) { return group->first; });
  Change::for_each_index(content, [&]<class Pointer>(auto /*id*/, std::vector<Pointer>& pieces) {
    const auto& successors = std::get<Successors<Pointer>>(successors_);
    for (const Pointer& piece : std::exchange(pieces, {})) {
      const auto found = successors.find(piece);
      if (found == successors.end()) {
        pieces.push_back(piece);
      } else {
        pieces.insert(pieces.end(), found->second.begin(), found->second.end());
      }
    }
  });
  std::erase_if(content.key_indexes, [](const auto& index) { return index.second.empty(); });
  return content;
}

}  // namespace coppice
