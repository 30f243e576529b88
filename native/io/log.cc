#include "io/log.h"

#include "io/format.h"

namespace coppice {
namespace {

constexpr size_t kMaxFrameBytes = size_t{1} << 31;

std::string file_name(uint32_t number) { return Directory::numbered_name(format::kLogPrefix, number); }

FrameFile::Visit by_record(const Log::Replay& replay) {
  return [&replay](Bytes payload, uint32_t version) {
    for (ByteReader records(payload, "log frame"); !records.done();) replay(records.get_sized(), version);
  };
}

}  // namespace

Log::Log(Directory& directory, WriteFuse& fuse, uint32_t first_file, const Replay& replay,
         std::function<void()> make_room)
    : directory_(directory), fuse_(fuse), make_room_(std::move(make_room)) {
  const auto numbers = directory.numbers(format::kLogPrefix);
  const uint32_t last_file = std::max(first_file, numbers.empty() ? 0 : numbers.back());
  for (uint32_t number = first_file; number < last_file; number++) open_file(number, FrameFile::Tail::kWhole, replay);
  open_file(last_file, FrameFile::Tail::kMayBeTorn, replay);
  if (file_->is_continued()) throw_corrupt(directory.path_of(file_name(last_file + 1)) + " is missing");
}

void Log::create_file(Directory& directory, uint32_t number) {
  FrameFile::create(directory, file_name(number), format::kLogMagic, {});
}

void Log::open_file(uint32_t number, FrameFile::Tail tail, const Replay& replay) {
  auto next =
      std::make_unique<FrameFile>(directory_, fuse_, file_name(number), format::kLogMagic, tail, by_record(replay));
  const auto previous = std::exchange(file_, std::move(next));
  number_ = number;
  if (previous && !file_->is_outdated() && !directory_.is_read_only()) previous->mark_continued();
  is_outdated_ = file_->is_outdated();
}

void Log::replay_frozen(const FrozenFile& file, const Replay& replay) { FrameFile::read(file, by_record(replay)); }

std::map<uint32_t, FrozenFile> Log::freeze() const {
  std::map<uint32_t, FrozenFile> files;
  for (const uint32_t number : directory_.numbers(format::kLogPrefix)) {
    if (number < number_) files.try_emplace(number, directory_, file_name(number), format::kLogMagic);
  }
  files.try_emplace(number_, file_->freeze());
  return files;
}

Log::Ticket Log::enqueue(Bytes record, const Ticket& after) {
  if (record.size() > kMaxFrameBytes) throw Error(code::kLimitExceeded, "a commit's log record is over 2 GiB");
  std::unique_lock lock(mutex_);
  while (waiting_ && waiting_->bytes.size() >= kMaxFrameBytes / 2) {
    const Ticket full = waiting_;
    lock.unlock();
    flush(full);
    lock.lock();
  }
  if (after && after->is_done && after->failure) std::rethrow_exception(after->failure);
  fuse_.check();
  const auto frame = waiting_ ? waiting_ : std::make_shared<Frame>();
  Buffer& bytes = frame->bytes;
  // Reserved first, so that running out of memory cannot leave half a record in a frame that others share.
  const size_t needed = bytes.size() + format::kFrameHeaderBytes + sizeof(uint32_t) + record.size();
  if (needed > bytes.capacity()) bytes.reserve(needed + bytes.size());
  if (bytes.empty()) bytes.extend(format::kFrameHeaderBytes);
  bytes.put_sized(record);
  if (after && after != frame && !after->is_done) frame->needs_previous = true;
  waiting_ = frame;
  return frame;
}

void Log::flush(const Ticket& ticket) {
  std::unique_lock lock(mutex_);
  frame_done_.wait(lock, [&] { return !writing_ || ticket->is_done; });
  if (ticket->is_done) return;
  // This thread writes for all who wait.
  const auto frame = std::exchange(waiting_, nullptr);
  writing_ = true;
  lock.unlock();
  std::exception_ptr failure;
  try {
    write(frame->bytes);
  } catch (...) {
    failure = std::current_exception();
  }
  const auto finish = [&](Frame& done) {
    done.bytes = {};
    done.failure = failure;
    done.is_done = true;
  };
  lock.lock();
  writing_ = false;
  finish(*frame);
  if (failure && waiting_ && waiting_->needs_previous) finish(*std::exchange(waiting_, nullptr));
  frame_done_.notify_all();
}

void Log::flush_or_throw(const Ticket& ticket) {
  flush(ticket);
  if (ticket->failure) std::rethrow_exception(ticket->failure);
}

// If an earlier writer blew the fuse, the file throws.
void Log::write(Buffer& frame) {
  try {
    file_->append(frame, true);
  } catch (const NoSpace&) {
    make_room_();
    file_->append(frame, true);
  }
  sync_count_++;
}

void Log::close() {
  if (!fuse_.is_blown() && !is_outdated_ && !directory_.is_read_only()) file_->seal_unless_full();
  file_.reset();
}

uint32_t Log::rotate() {
  fuse_.check();
  directory_.prepare_to_write();
  if (!file_->has_frames() && !is_outdated_) return number_;
  if (number_ >= UINT32_MAX - 1) {
    throw Error(code::kLimitExceeded, "the repository has used up its log file numbers; clone it into a new folder");
  }
  file_->seal();
  // Once the next file may exist, a torn frame in this one would read as damage, so there is no way back.
  fuse_.guard_unless_full([&] { create_file(directory_, number_ + 1); });
  fuse_.guard([&] { open_file(number_ + 1, FrameFile::Tail::kMayBeTorn, [](Bytes, uint32_t) {}); });
  return number_;
}

void Log::remove_files_before(uint32_t number) {
  for (const uint32_t old : directory_.numbers(format::kLogPrefix)) {
    if (old < number) directory_.remove(file_name(old));
  }
}

}  // namespace coppice
