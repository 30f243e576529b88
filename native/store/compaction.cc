#include "store/compaction.h"

namespace coppice {
namespace {

constexpr size_t kBytesPerStep = size_t{16} << 20;
constexpr size_t kEntriesPerStep = size_t{1} << 20;
constexpr uint64_t kTinyBytes = uint64_t{4} << 20;

RecordSet records_needed(Store& store, const Runs& notes) {
  return store.layout().records_needed([&](std::string_view prefix, const Layout::VisitNote& visit) {
    sorted_map::for_each(store.pool(), notes, prefix, [&](std::string_view key, std::string_view note) {
      visit(key, note);
      return true;
    });
  });
}

uint64_t stored_bytes(const std::optional<Block>& block) {
  if (!block || block->in_memory()) return 0;
  return uint64_t{block->size} * block->page.size / std::max(block->page.content_size(), 1U);
}

}  // namespace

Waste measure_waste(Store& store) {
  const auto generation = store.generation();
  const RecordSet needed = records_needed(store, *generation->stack({IndexId::kLayoutNotes}).runs());
  uint64_t used = 0;
  double rows = 0;
  double needed_rows = 0;
  for (const GroupPointer& group : generation->groups().all()) {
    const size_t kept = count_set(needed.mask(group->first, group->rows));
    used +=
        (stored_bytes(group->data) + stored_bytes(group->summary) + stored_bytes(group->outline)) * kept / group->rows;
    rows += group->rows;
    needed_rows += static_cast<double>(kept);
  }
  for (const auto& [index, runs] : generation->all_runs()) {
    const double share = index.role == IndexId::kTableKeys ? needed_rows / std::max(rows, 1.0) : 1;
    for (const RunPointer& run : runs) {
      if (!run->in_memory()) used += static_cast<uint64_t>(static_cast<double>(run->size_bytes()) * share);
    }
  }
  const uint64_t total = store.pack_bytes();
  return {total - std::min(total, used), total};
}

Compaction::Compaction(std::shared_ptr<Store> store, std::span<const VersionId> heads) : store_(std::move(store)) {
  for (const VersionId head : heads) {
    const auto version = store_->layout().checkout(head);
    for (const auto& [table, records] : version->tables) at_heads_ = at_heads_ | records;
  }
  old_ = store_->take_packs();
  try {
    needed_ = records_needed(*store_, old_->notes);
    uint64_t bytes = 0;
    for (const GroupPointer& group : old_->content.groups) {
      // It came after the checkpoint, so the index may list its records in runs that are not copied here.
      if (group->summary_block().in_memory()) needed_ = needed_ | RecordSet::range(group->first, group->rows);
      if (needed_.next(group->first).value_or(group->end()) < group->end()) bytes += group->data.size;
    }
    for (const auto& [index, runs] : old_->content.runs) bytes += total_bytes(runs);
    is_tiny_ = bytes <= kTinyBytes;
    next_index_ = old_->content.runs.begin();
  } catch (...) {
    store_->leave_packs(*old_);
    throw;
  }
}

bool Compaction::work_more() {
  if (next_group_ < old_->content.groups.size()) {
    copy_groups();
  } else if (next_index_ != old_->content.runs.end()) {
    copy_runs();
  } else {
    copied_.groups =
        write_to_packs(store_->pool(), copied_.groups, true, is_tiny_ ? Packing::kDeflated : Packing::kPlain);
    store_->replace_packs(*old_, copied_);
    return true;
  }
  return false;
}

void Compaction::copy_groups() {
  const Groups& old = old_->content.groups;
  Groups groups;
  if (unfinished_) groups.push_back(std::exchange(unfinished_, nullptr));
  for (size_t bytes = 0; next_group_ < old.size() && bytes < kBytesPerStep; next_group_++) {
    for (GroupPointer& kept : read_needed(store_->pool(), *old[next_group_], needed_)) {
      bytes += kept->decoded_bytes + kept->data.size;
      groups.push_back(std::move(kept));
    }
  }
  groups = join_small_groups(groups);
  if (next_group_ < old.size() && !groups.empty() && is_small(*groups.back())) {
    unfinished_ = std::move(groups.back());
    groups.pop_back();
  }

  std::map<Packing, Groups> by_packing;
  for (GroupPointer& group : groups) {
    const bool is_cold = is_tiny_ || 2 * count_set(at_heads_.mask(group->first, group->rows)) < group->rows;
    by_packing[is_cold ? Packing::kDeflated : Packing::kPlain].push_back(std::move(group));
  }
  for (const auto& [packing, alike] : by_packing) {
    for (GroupPointer& group : write_to_packs(store_->pool(), alike, false, packing))
      copied_.groups.push_back(std::move(group));
  }
}

// A key index loses the entries of dropped records, and a map those that a later one has replaced or removed.
void Compaction::copy_runs() {
  const auto& [index, runs] = *next_index_;
  BufferPool& pool = store_->pool();
  RunCopy& copy = run_copy_ ? *run_copy_
                            : run_copy_.emplace(RunCopy{{pool, runs, kLeastKey, Access::kScan},
                                                        {pool, true, is_tiny_ ? Packing::kDeflated : Packing::kPlain},
                                                        std::nullopt});
  RunCursor& cursor = copy.cursor;
  for (size_t entries = 0; !cursor.done() && entries < kEntriesPerStep; cursor.next(), entries++) {
    if (index.role == IndexId::kTableKeys) {
      if (!needed_.contains(cursor.number())) continue;
    } else {
      if (copy.last_key == cursor.key().tail) continue;
      copy.last_key = cursor.key().tail;
      if (cursor.value().empty()) continue;
    }
    copy.builder.add(cursor.key(), cursor.number(), cursor.value());
    copy.has_entries = true;
  }
  if (!cursor.done()) return;
  if (copy.has_entries) copied_.runs[index] = {copy.builder.finish()};
  run_copy_.reset();
  ++next_index_;
}

}  // namespace coppice
