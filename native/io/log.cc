#include "io/log.h"

#include <array>
#include <optional>
#include <random>

#include "base/checksum.h"
#include "io/format.h"

namespace coppice {
namespace {

// The file header is followed by the salt and the sealed length, each with its checksum.
constexpr size_t kCheckedNumberBytes = sizeof(uint64_t) + sizeof(uint32_t);
constexpr size_t kSealOffset = format::kFileHeaderBytes + kCheckedNumberBytes;
constexpr size_t kFirstFrameOffset = kSealOffset + kCheckedNumberBytes;
// Syncing an overwrite skips the file system's journal, so zeros are written ahead of small frames.
constexpr size_t kMinZeroedBytes = size_t{32} << 10;
constexpr size_t kMaxZeroedBytes = size_t{1} << 20;
constexpr size_t kMaxFrameBytes = size_t{1} << 31;

// The salt and the offset keep stale bytes, and users' data that imitates a frame, from passing for one.
uint32_t header_checksum(uint64_t salt, uint64_t offset, uint32_t size, uint32_t payload_checksum) {
  const std::array<uint64_t, 4> fields = {salt, offset, size, payload_checksum};
  return checksum({reinterpret_cast<const uint8_t*>(fields.data()), sizeof(fields)});
}

bool has_frame_header(Bytes file, uint64_t salt, size_t offset) {
  if (file.size() - offset < format::kFrameHeaderBytes) return false;
  const auto [marker, size, payload_checksum, own_checksum] = load<std::array<uint32_t, 4>>(&file[offset]);
  return marker == format::kFrameMarker && own_checksum == header_checksum(salt, offset, size, payload_checksum);
}

std::optional<Bytes> frame_payload(Bytes file, uint64_t salt, size_t offset) {
  if (!has_frame_header(file, salt, offset)) return std::nullopt;
  const auto header = load<std::array<uint32_t, 4>>(&file[offset]);
  const Bytes rest = file.subspan(offset + format::kFrameHeaderBytes);
  if (header[1] > rest.size() || checksum(rest.first(header[1])) != header[2]) return std::nullopt;
  return rest.first(header[1]);
}

bool has_frame_after(Bytes file, uint64_t salt, size_t offset) {
  while (++offset < file.size()) {
    if (has_frame_header(file, salt, offset)) return true;
  }
  return false;
}

std::string with_checksum(uint64_t number) { return bytes_of(number) + bytes_of(checksum(as_bytes(bytes_of(number)))); }

std::optional<uint64_t> checked_number(Bytes file, size_t offset) {
  if (file.size() < offset + kCheckedNumberBytes) return std::nullopt;
  const auto number = load<uint64_t>(&file[offset]);
  return as_text(file.subspan(offset, kCheckedNumberBytes)) == with_checksum(number) ? std::optional(number)
                                                                                     : std::nullopt;
}

uint64_t salt_of(Bytes file, const std::string& path) {
  const auto salt = checked_number(file, format::kFileHeaderBytes);
  if (!salt || file.size() < kFirstFrameOffset) throw_corrupt(path + " has a damaged header");
  return *salt;
}

// Returns where the whole frames end.
size_t replay_frames(Bytes file, uint64_t salt, uint32_t version, const Log::Replay& replay) {
  size_t end = kFirstFrameOffset;
  while (const auto payload = frame_payload(file, salt, end)) {
    for (ByteReader records(*payload, "log frame"); !records.done();) replay(records.get_sized(), version);
    end += format::kFrameHeaderBytes + payload->size();
  }
  return end;
}

[[noreturn]] void throw_damaged(const std::string& path, uint64_t offset) {
  throw_corrupt(path + " is damaged or cut short at byte " + std::to_string(offset) + ", inside what was committed");
}

std::string file_name(uint32_t number) { return Directory::numbered_name(format::kLogPrefix, number); }

}  // namespace

Log::Log(Directory& directory, WriteFuse& fuse, uint32_t first_file, const Replay& replay)
    : directory_(directory), fuse_(fuse) {
  const auto numbers = directory.numbers(format::kLogPrefix);
  const uint32_t last_file = std::max(first_file, numbers.empty() ? 0 : numbers.back());
  for (uint32_t number = first_file; number < last_file; number++) open_file(number, false, replay);
  open_file(last_file, true, replay);
}

void Log::create_file(Directory& directory, uint32_t number) {
  std::random_device random;
  const std::string body = with_checksum(uint64_t{random()} << 32 | random()) + with_checksum(kFirstFrameOffset);
  directory.publish(file_name(number), format::kLogMagic, as_bytes(body));
}

void Log::open_file(uint32_t number, bool is_last, const Replay& replay) {
  const std::string path = directory_.path_of(file_name(number));
  VersionedFile opened = directory_.open_versioned(file_name(number), format::kLogMagic);
  file_ = std::move(opened.file);
  const Buffer content = file_->read(0, file_->size());
  const Bytes bytes = content.bytes();
  salt_ = salt_of(bytes, path);
  number_ = number;
  // It is overwritten in place, so a crash may tear it. The frames then speak for themselves.
  sealed_end_ = checked_number(bytes, kSealOffset).value_or(0);
  end_ = replay_frames(bytes, salt_, opened.version, replay);
  const bool has_tail = end_ < bytes.size();
  if (end_ < sealed_end_ || (is_last ? has_frame_after(bytes, salt_, end_) : has_tail)) throw_damaged(path, end_);
  zeroed_end_ = bytes.size();
  is_outdated_ = opened.version < format::kVersion;
  if (directory_.is_read_only()) return;
  // A process that died may have left frames that are readable but not yet durable.
  if (end_ != sealed_end_) file_->sync();
  if (!is_outdated_) seal_unless_full();
}

void Log::replay_frozen(const FrozenFile& file, const Replay& replay) {
  const Buffer content = file.read(0, file.size());
  const size_t end = replay_frames(content.bytes(), salt_of(content.bytes(), file.path()), file.version(), replay);
  if (end < content.size()) throw_damaged(file.path(), end);
}

std::map<uint32_t, FrozenFile> Log::freeze() const {
  std::map<uint32_t, FrozenFile> files;
  for (const uint32_t number : directory_.numbers(format::kLogPrefix)) {
    if (number < number_) files.try_emplace(number, directory_, file_name(number), format::kLogMagic);
  }
  FrozenFile& newest = files.try_emplace(number_, directory_, file_name(number_), format::kLogMagic).first->second;
  newest.fix(end_, kSealOffset, with_checksum(end_));
  return files;
}

void Log::append(Bytes record) {
  if (record.size() > kMaxFrameBytes) throw Error(code::kLimitExceeded, "a commit's log record is over 2 GiB");
  check_contract(!is_outdated_, "a record for a log file of an older format");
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
      fuse_.guard_unless_full([&] { write_frame(bytes); });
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

void Log::write_frame(Buffer& frame) {
  const Bytes payload = frame.bytes().subspan(format::kFrameHeaderBytes);
  const auto size = static_cast<uint32_t>(payload.size());
  const uint32_t payload_checksum = checksum(payload);
  store(frame.data(), std::array<uint32_t, 4>{format::kFrameMarker, size, payload_checksum,
                                              header_checksum(salt_, end_, size, payload_checksum)});
  const uint64_t frame_end = end_ + frame.size();
  try {
    file_->write(end_, frame.bytes());
    if (frame_end > zeroed_end_ && size < kMinZeroedBytes) write_zeros(frame_end);
    fuse_.blow_on_failure([&] { file_->sync(); });
  } catch (const NoSpace&) {
    // No sync has failed. Once the cut is durable, the file is known to be as it was before the write.
    fuse_.blow_on_failure([&] {
      file_->truncate(end_);
      file_->sync();
    });
    zeroed_end_ = end_;
    throw;
  } catch (const Error&) {
    // The system may keep the frame readable and never write it. The next opening would then build on it.
    ignoring_failure([&] { file_->truncate(end_); });
    throw;
  }
  zeroed_end_ = std::max(zeroed_end_, frame_end);
  end_ = frame_end;
  sync_count_++;
}

void Log::write_zeros(uint64_t offset) {
  Buffer zeros;
  zeros.fill(std::clamp<size_t>(end_, kMinZeroedBytes, kMaxZeroedBytes), 0);
  zeroed_end_ = offset + zeros.size();
  try {
    file_->write(offset, zeros.bytes());
  } catch (const NoSpace&) {
    return;
  }
}

void Log::seal() {
  if (sealed_end_ == end_ && zeroed_end_ == end_) return;
  fuse_.guard_unless_full([&] {
    file_->truncate(end_);
    file_->write(kSealOffset, as_bytes(with_checksum(end_)));
  });
  fuse_.guard([&] { file_->sync(); });
  sealed_end_ = zeroed_end_ = end_;
}

void Log::seal_unless_full() {
  try {
    seal();
  } catch (const NoSpace&) {
    return;
  }
}

void Log::close() {
  if (!fuse_.is_blown() && !is_outdated_ && !directory_.is_read_only()) seal_unless_full();
  file_.reset();
}

uint32_t Log::rotate() {
  fuse_.check();
  directory_.prepare_to_write();
  if (end_ == kFirstFrameOffset && !is_outdated_) return number_;
  seal();
  // Once the next file may exist, a torn frame in this one would read as damage, so there is no way back.
  fuse_.guard_unless_full([&] { create_file(directory_, number_ + 1); });
  fuse_.guard([&] { open_file(number_ + 1, true, [](Bytes, uint32_t) {}); });
  return number_;
}

void Log::remove_files_before(uint32_t number) {
  for (const uint32_t old : directory_.numbers(format::kLogPrefix)) {
    if (old < number) directory_.remove(file_name(old));
  }
}

}  // namespace coppice
