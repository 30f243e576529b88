#include "layout/head_segments.h"

#include "layout/growing_segment.h"

namespace coppice {
namespace {

constexpr std::string_view kHeadPrefix = "H";

// A table's id follows. No branch has a zero byte in its name.
std::string head_key_prefix(std::string_view branch) { return std::string(kHeadPrefix) + std::string(branch) + '\0'; }

// Format 1 lists a branch's head segments under this key. They no longer grow.
std::string head_key_of_format_1(std::string_view branch) { return "h" + std::string(branch); }

}  // namespace

HeadSegments::Writer::Writer(HeadSegments& heads, std::string_view branch) : heads_(heads), branch_(branch) {
  heads.load(branch);
}

RecordId HeadSegments::Writer::reserve(TableId table, size_t count) {
  const auto [entry, is_first_write] = tables_.try_emplace(table);
  Own& own = entry->second;
  if (is_first_write) {
    const std::lock_guard lock(heads_.mutex_);
    const OfBranch& saved = heads_.branches_[branch_];
    if (const auto found = saved.find(table); found != saved.end()) own.unused = found->second;
  }
  if (own.unused.size() < count) own = {heads_.host_.make_room(own.unused, count), true};
  return own.unused.take(count);
}

void HeadSegments::Writer::save(Notes& notes) const {
  const std::lock_guard lock(heads_.mutex_);
  OfBranch& saved = heads_.branches_[branch_];
  for (const auto& [table, own] : tables_) {
    // A segment that was frozen during the transaction stays so.
    if (own.has_new_segment || saved.contains(table)) saved[table] = own.unused;
    if (!own.has_new_segment) continue;
    notes[head_key_prefix(branch_) + bytes_of(table)] = encode_segment(segment_of(own.unused.end - 1));
  }
}

void HeadSegments::load(std::string_view branch) {
  std::unique_lock lock(mutex_);
  if (branches_.contains(branch)) return;
  lock.unlock();
  const std::string prefix = head_key_prefix(branch);
  OfBranch noted;
  for (const auto& [key, note] : host_.list_notes(prefix)) {
    const auto table = ByteReader(as_bytes(key).subspan(prefix.size()), "table id").get<TableId>();
    noted[table] = rest_of_segment(host_, decode_segment(note));
  }
  lock.lock();
  branches_.try_emplace(std::string(branch), std::move(noted));
}

void HeadSegments::freeze(std::string_view branch, Notes& notes) {
  load(branch);
  const std::lock_guard lock(mutex_);
  for (const auto& [table, unused] : std::exchange(branches_[std::string(branch)], {})) {
    notes[head_key_prefix(branch) + bytes_of(table)] = "";
  }
}

void HeadSegments::drop(std::string_view branch, Notes& notes) {
  for (const auto& [key, note] : host_.list_notes(head_key_prefix(branch))) notes[key] = "";
  if (host_.read_note(head_key_of_format_1(branch))) notes[head_key_of_format_1(branch)] = "";
  const std::lock_guard lock(mutex_);
  branches_.erase(std::string(branch));
}

RecordSet HeadSegments::last_records(const Layout::ReadNotes& read_notes) const {
  return last_records_of_segments(host_, read_notes, kHeadPrefix);
}

}  // namespace coppice
