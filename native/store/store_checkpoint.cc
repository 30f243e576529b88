// The part of Store that makes checkpoints.
#include "store/store.h"
#include "store/tiny_groups.h"

namespace coppice {

void Store::checkpoint() {
  const std::lock_guard maintenance(maintenance_mutex_);
  Checkpoint checkpoint = prepare_checkpoint();
  // The checkpoint is complete without the join, which therefore must not make it fail.
  if (compacting_before_ == 0) ignoring_failure([&] { join_tiny_groups(checkpoint.manifest.content.groups); });
  publish(checkpoint);
}

void Store::join_tiny_groups(Groups& listed) {
  constexpr uint64_t kLeastFreeBytes = uint64_t{16} << 20;
  // The join stays small beside what the checkpoint itself writes.
  const size_t most_bytes = std::clamp(write_buffer_bytes_ / 4, size_t{32} << 10, size_t{4} << 20);
  // The old groups take space until the next compaction, which a nearly full disk cannot spare.
  if (directory_.free_bytes().value_or(UINT64_MAX) < kLeastFreeBytes) return;
  const Groups joined = write_to_packs(pool_, join_tiny_groups_in_packs(pool_, listed, most_bytes), true);
  if (joined.empty()) return;
  GroupDirectory all;
  all.put(listed);
  all.put(joined);
  Groups after = all.all();
  generation_->groups().put(joined);
  listed = std::move(after);
}

Store::Checkpoint Store::prepare_checkpoint() {
  packs_.reclaim();
  Checkpoint checkpoint{.manifest = {.layout = layout_name_, .first_log_file = kNoLogFile, .content = {}}};
  Manifest& manifest = checkpoint.manifest;
  Change captured;
  {
    const CommitPause pause(*this);
    check_open();
    manifest.first_log_file = log_->rotate();
    captured = capture();
    checkpoint.backlog_bytes = backlog_bytes_;
    checkpoint.logged_bytes = logged_bytes_;
  }

  Change& sealed = manifest.content;
  sealed.counters = captured.counters;
  sealed.groups = write_to_packs(pool_, join_small_groups(captured.groups), true);
  // Each part is put to use once it is written, so that a checkpoint that fails further on does not write it again.
  generation_->groups().put(sealed.groups);
  const uint32_t compacting_before = compacting_before_;
  Change::for_each_index(captured, [&](auto id, auto& pieces) {
    auto& listed = sealed.pieces(id);
    const auto is_being_compacted = [&](const auto& piece) { return piece->lies_before(compacting_before); };
    std::ranges::copy_if(pieces, std::back_inserter(listed), is_being_compacted);
    std::erase_if(pieces, is_being_compacted);
    const auto written = write_to_packs(pool_, pieces);
    generation_->stack(id).replace(pieces, written);
    listed.insert(listed.end(), written.begin(), written.end());
  });
  return checkpoint;
}

void Store::publish(const Checkpoint& checkpoint) {
  const Manifest& manifest = checkpoint.manifest;
  packs_.sync();
  point_at(manifest.content, [&] { manifest_.publish(manifest); });
  backlog_bytes_ -= checkpoint.backlog_bytes;
  logged_bytes_ -= checkpoint.logged_bytes;
  log_->remove_files_before(manifest.first_log_file);
}

}  // namespace coppice
