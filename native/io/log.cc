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

Log::Log(Directory& directory, WriteFuse& fuse, uint32_t first_file, const Replay& replay)
    : directory_(directory), fuse_(fuse) {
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

void Log::append(Bytes record) {
  if (record.size() > kMaxFrameBytes) throw Error(code::kLimitExceeded, "a commit's log record is over 2 GiB");
  std::unique_lock lock(mutex_);
  frame_done_.wait(lock, [&] { return !waiting_ || waiting_->bytes.size() < kMaxFrameBytes / 2; });
  fuse_.check();
  const auto frame = waiting_ ? waiting_ : std::make_shared<Frame>();
  Buffer& bytes = frame->bytes;
  // Reserved first, so that running out of memory cannot leave half a record in a frame that others share.
  const size_t needed = bytes.size() + format::kFrameHeaderBytes + sizeof(uint32_t) + record.size();
  if (needed > bytes.capacity()) bytes.reserve(needed + bytes.size());
  if (bytes.empty()) bytes.extend(format::kFrameHeaderBytes);
  bytes.put_sized(record);
  waiting_ = frame;

  frame_done_.wait(lock, [&] { return !writing_ || frame->is_done; });
  if (!frame->is_done) {
    // This thread writes for all who wait.
    waiting_ = nullptr;
    writing_ = true;
    lock.unlock();
    try {
      // If an earlier writer blew the fuse, it throws here.
      file_->append(bytes, true);
      sync_count_++;
    } catch (...) {
      frame->failure = std::current_exception();
    }
    lock.lock();
    writing_ = false;
    frame->is_done = true;
    frame_done_.notify_all();
  }
  if (frame->failure) std::rethrow_exception(frame->failure);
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
