// The part of Store that hands packs to a Compaction, and replaces them with its copy.
#include "io/format.h"
#include "store/store.h"

namespace coppice {
namespace {

// A generation that has `copy` in place of all that `content` has in the packs before `end`.
std::shared_ptr<Generation> with_copy(uint64_t number, Change content, uint32_t end, const Change& copy) {
  std::erase_if(content.groups, [&](const GroupPointer& group) { return group->data.lies_before(end); });
  Change::for_each_index(content, [&](auto /*id*/, auto& pieces) {
    std::erase_if(pieces, [&](const auto& piece) { return piece->lies_before(end); });
  });
  auto generation = std::make_shared<Generation>(number);
  generation->add(copy);
  generation->add(content);
  return generation;
}

}  // namespace

std::shared_ptr<const OldPacks> Store::take_packs() {
  const std::lock_guard maintenance(maintenance_mutex_);
  publish(prepare_checkpoint());
  auto old = std::make_shared<OldPacks>();
  const std::lock_guard turnstile(turnstile_);
  const std::lock_guard gate(commit_gate_);
  old->end = packs_.start_next();
  old->content = capture();
  old->notes = old->content.maps[MapId::kLayoutNotes];
  std::erase_if(old->content.groups, [](const GroupPointer& group) { return group->data.in_memory(); });
  Change::for_each_index(old->content, [](auto /*id*/, auto& pieces) { pieces = placed(pieces, false); });
  const std::lock_guard lock(state_mutex_);
  compacting_ = old;
  compacting_before_ = first_open_pack_ = old->end;
  return old;
}

void Store::replace_packs(const OldPacks& old, const Change& copy) {
  const std::lock_guard maintenance(maintenance_mutex_);
  check_contract(compacting_before_ == old.end, "two compactions at once");
  const auto replaced = generation();
  const uint64_t number = replaced->number() + 1;
  std::vector<PackLease> leases = packs_.lease_before(old.end);
  Checkpoint checkpoint = prepare_checkpoint();
  Change& listed = checkpoint.manifest.content;
  const Counters counters = listed.counters;
  listed = with_copy(number, std::move(listed), old.end, copy)->content();
  listed.counters = counters;
  publish(checkpoint);

  replaced_before_ = old.end;
  replaced->keep(std::move(leases));
  {
    const std::lock_guard turnstile(turnstile_);
    const std::lock_guard gate(commit_gate_);
    const auto next = with_copy(number, capture(), old.end, copy);
    const std::lock_guard lock(state_mutex_);
    generation_ = next;
  }
  PackSet packs;
  for (const uint32_t pack : directory_.numbers(format::kPackPrefix)) {
    if (pack < old.end) packs.insert(pack);
  }
  packs_.remove_all(packs);
}

void Store::leave_packs(const OldPacks& old) noexcept {
  // A compaction may be destroyed after the next has begun.
  const std::lock_guard lock(state_mutex_);
  if (compacting_.lock().get() != &old) return;
  compacting_before_ = 0;
  // If the packs stay, a transaction that has written to them need not copy its pages.
  first_open_pack_ = replaced_before_.load();
}

}  // namespace coppice
