#include "io/frame_file.h"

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
// Set in the sealed length once a later file continues this one.
constexpr uint64_t kContinuedBit = uint64_t{1} << 63;
// Syncing an overwrite skips the file system's journal, so zeros are written ahead of small frames.
constexpr size_t kMinZeroedBytes = size_t{32} << 10;
constexpr size_t kMaxZeroedBytes = size_t{1} << 20;

// The salt and the offset keep stale bytes, and users' data that imitates a frame, from passing for one.
uint32_t header_checksum(uint64_t salt, uint64_t offset, uint32_t size, uint32_t payload_checksum) {
  const std::array<uint64_t, 4> fields = {salt, offset, size, payload_checksum};
  return checksum({reinterpret_cast<const uint8_t*>(fields.data()), sizeof(fields)});
}

std::array<uint32_t, 4> frame_header(uint64_t salt, uint64_t offset, Bytes payload) {
  if (payload.size() > UINT32_MAX)
    throw Error(code::kLimitExceeded, "a frame of the log or the manifest is over 4 GiB");
  const auto size = static_cast<uint32_t>(payload.size());
  const uint32_t payload_checksum = checksum(payload);
  return {format::kFrameMarker, size, payload_checksum, header_checksum(salt, offset, size, payload_checksum)};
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

// It is overwritten in place, so a crash may tear it. The frames then speak for themselves.
uint64_t seal_of(Bytes file) { return checked_number(file, kSealOffset).value_or(0); }

uint64_t salt_of(Bytes file, const std::string& path) {
  const auto salt = checked_number(file, format::kFileHeaderBytes);
  if (!salt || file.size() < kFirstFrameOffset) throw_corrupt(path + " is damaged in its header");
  return *salt;
}

// Returns where the whole frames end.
size_t visit_frames(Bytes file, uint64_t salt, uint32_t version, const FrameFile::Visit& visit) {
  size_t end = kFirstFrameOffset;
  while (const auto payload = frame_payload(file, salt, end)) {
    visit(*payload, version);
    end += format::kFrameHeaderBytes + payload->size();
  }
  return end;
}

[[noreturn]] void throw_damaged(const std::string& path, uint64_t offset) {
  throw_corrupt(path + " is damaged or cut short at byte " + std::to_string(offset) + ", inside what was committed");
}

}  // namespace

void FrameFile::create(Directory& directory, std::string_view name, std::string_view magic, Bytes payload) {
  std::random_device random;
  const uint64_t salt = uint64_t{random()} << 32 | random();
  const size_t frame_bytes = payload.empty() ? 0 : format::kFrameHeaderBytes + payload.size();
  Buffer body(as_bytes(with_checksum(salt) + with_checksum(kFirstFrameOffset + frame_bytes)));
  if (!payload.empty()) body.put(frame_header(salt, kFirstFrameOffset, payload));
  body.append(payload);
  directory.publish(name, magic, body.bytes());
}

void FrameFile::read(const FrozenFile& file, const Visit& visit) {
  const Buffer content = file.read(0, file.size());
  const size_t end = visit_frames(content.bytes(), salt_of(content.bytes(), file.path()), file.version(), visit);
  if (end < std::max<uint64_t>(content.size(), seal_of(content.bytes()) & ~kContinuedBit)) {
    throw_damaged(file.path(), end);
  }
}

FrameFile::FrameFile(Directory& directory, WriteFuse& fuse, std::string_view name, std::string_view magic, Tail tail,
                     const Visit& visit)
    : directory_(directory), fuse_(fuse), name_(name), magic_(magic) {
  const std::string path = directory.path_of(name);
  VersionedFile opened = directory.open_versioned(name, magic);
  file_ = std::move(opened.file);
  const Buffer content = file_->read(0, file_->size());
  const Bytes bytes = content.bytes();
  salt_ = salt_of(bytes, path);
  sealed_end_ = seal_of(bytes) & ~kContinuedBit;
  is_continued_ = (seal_of(bytes) & kContinuedBit) != 0;
  end_ = visit_frames(bytes, salt_, opened.version, visit);
  if (end_ < sealed_end_ || (tail == Tail::kMayBeTorn ? has_frame_after(bytes, salt_, end_) : end_ < bytes.size())) {
    throw_damaged(path, end_);
  }
  zeroed_end_ = bytes.size();
  is_outdated_ = opened.version < format::kVersion;
  if (directory.is_read_only()) return;
  // A process that died may have left frames that are readable but not yet durable.
  if (end_ != sealed_end_) file_->sync();
  if (!is_outdated_) seal_unless_full();
}

bool FrameFile::has_frames() const { return end_ > kFirstFrameOffset; }

bool FrameFile::is_in_place() const { return directory_.has(name_) && file_->size() >= end_; }

FrozenFile FrameFile::freeze() const {
  FrozenFile frozen(directory_, name_, magic_);
  frozen.fix(end_, kSealOffset, with_checksum(end_));
  return frozen;
}

void FrameFile::append(Buffer& frame, bool expects_more) {
  check_contract(!is_outdated_, "a frame for a file of an older format");
  fuse_.guard_unless_full([&] { write_frame(frame, expects_more); });
}

void FrameFile::write_frame(Buffer& frame, bool expects_more) {
  const Bytes payload = frame.bytes().subspan(format::kFrameHeaderBytes);
  store(frame.data(), frame_header(salt_, end_, payload));
  const uint64_t frame_end = end_ + frame.size();
  try {
    file_->write(end_, frame.bytes());
    if (expects_more && frame_end > zeroed_end_ && payload.size() < kMinZeroedBytes) write_zeros(frame_end);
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
}

void FrameFile::write_zeros(uint64_t offset) {
  Buffer zeros;
  zeros.fill(std::clamp<size_t>(end_, kMinZeroedBytes, kMaxZeroedBytes), 0);
  zeroed_end_ = offset + zeros.size();
  try {
    file_->write(offset, zeros.bytes());
  } catch (const NoSpace&) {
    return;
  }
}

void FrameFile::seal() {
  if (sealed_end_ != end_ || zeroed_end_ != end_) write_seal(end_);
}

void FrameFile::mark_continued() {
  if (is_continued_) return;
  try {
    write_seal(end_ | kContinuedBit);
  } catch (const NoSpace&) {
    return;
  }
  is_continued_ = true;
}

void FrameFile::write_seal(uint64_t seal) {
  fuse_.guard_unless_full([&] {
    if (zeroed_end_ != end_) file_->truncate(end_);
    file_->write(kSealOffset, as_bytes(with_checksum(seal)));
  });
  fuse_.guard([&] { file_->sync(); });
  sealed_end_ = zeroed_end_ = end_;
}

void FrameFile::seal_unless_full() {
  try {
    seal();
  } catch (const NoSpace&) {
    return;
  }
}

}  // namespace coppice
