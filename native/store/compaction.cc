#include "store/compaction.h"

namespace coppice {
namespace {

RecordSet records_at(Store& store, std::span<const VersionId> heads) {
  RecordSet all;
  for (const VersionId head : heads) {
    const auto version = store.layout().checkout({&head, 1}).front();
    version->tables.for_each([&](TableId /*table*/, const TableVersion& own) { all = all | own.records; });
  }
  return all;
}

std::string in_mebibytes(uint64_t bytes) {
  const uint64_t tenths = bytes * 10 >> 20;
  return std::to_string(tenths / 10) + "." + std::to_string(tenths % 10) + " MiB";
}

// The estimate errs on the low side, so that no compaction is refused that would have fitted.
void check_room_for_steps(Store& store, CompactionScope scope, const RecordSet& at_heads) {
  // For the new log, pack and manifest, and for the commits that are made meanwhile.
  constexpr uint64_t kSpareBytes = 128 << 10;
  const auto free_bytes = store.free_bytes();
  if (!free_bytes) return;
  // Held so that its pages stay readable if another compaction ends a step meanwhile.
  const auto generation = store.generation();
  const Change content = generation->content();
  // A plan reads the notes of every version, so none is made if the disk has room for everything.
  uint64_t all_bytes = content.packed_bytes() + kSpareBytes;
  for (const GroupPointer& group : content.groups) all_bytes += group->data.in_memory() ? group->data.size : 0;
  if (all_bytes <= *free_bytes) return;
  const CompactionPlan plan = plan_compaction(store, content, Liveness(store, content), scope, at_heads, UINT32_MAX);
  const uint64_t needed_bytes = plan.peak_extra_bytes() + kSpareBytes;
  if (needed_bytes <= *free_bytes) return;
  throw NoSpace("no space to compact the repository in " + store.directory().path() + ": the copy needs at least " +
                in_mebibytes(needed_bytes) + ", and the disk has " + in_mebibytes(*free_bytes) + " free");
}

CompactionStart start_if_room(Store& store, CompactionScope scope, const RecordSet& at_heads) {
  check_room_for_steps(store, scope, at_heads);
  return store.start_compaction();
}

}  // namespace

void check_room_to_compact(Store& store, CompactionScope scope, std::span<const VersionId> heads) {
  check_room_for_steps(store, scope, records_at(store, heads));
}

Compaction::Compaction(std::shared_ptr<Store> store, CompactionScope scope, std::span<const VersionId> heads)
    : store_(std::move(store)),
      at_heads_(records_at(*store_, heads)),
      start_(start_if_room(*store_, scope, at_heads_)),
      liveness_(*store_, start_.content),
      plan_(plan_compaction(*store_, start_.content, liveness_, scope, at_heads_, start_.lock->end())) {
  Change content = std::exchange(start_.content, {});
  for (const PlannedStep& step : plan_.steps) {
    Change& pieces = rebuilt_.emplace_back();
    for (const IndexId& index : step.indexes) {
      std::visit([&](auto id) { pieces.pieces(id) = placed(content.pieces(id), false); }, index);
    }
  }
}

uint64_t Compaction::copy_bytes() const {
  uint64_t bytes = 0;
  for (const PlannedStep& step : plan_.steps) bytes += step.copy_bytes;
  return bytes;
}

bool Compaction::work_more() {
  if (finished_steps_ == plan_.steps.size()) return true;
  const PackSet& packs = plan_.steps[finished_steps_].packs;
  if (!step_) {
    store_->close_packs(*start_.lock, packs);
    step_.emplace(*store_, CompactionStep::Rules{liveness_, at_heads_, plan_.is_tiny}, packs,
                  std::exchange(rebuilt_[finished_steps_], {}));
  }
  CompactionStep& step = step_.value();
  if (!step.work_more()) return false;
  store_->replace_closed_packs(*start_.lock, [&](Change content) { return step.apply_to(std::move(content)); });
  step_.reset();
  return ++finished_steps_ == plan_.steps.size();
}

}  // namespace coppice
