#include "store/manifest.h"

#include "base/checksum.h"
#include "io/format.h"

namespace coppice {
namespace {

// A snapshot that saves less than a block of the file system is not worth a new file.
constexpr uint64_t kLeastObsoleteBytes = uint64_t{4} << 10;
// What an upgrade needs besides the manifest: the new log file with its first frames, and the header of a new pack.
constexpr uint64_t kUpgradeSpareBytes = uint64_t{64} << 10;

Buffer snapshot_of(const Manifest& manifest) {
  Buffer snapshot;
  encode_edit({}, manifest, snapshot);
  return snapshot;
}

FrozenFile open_manifest(const Directory& directory) {
  return {directory, format::kManifestName, format::kManifestMagic};
}

// In format 1 the file is one Change, with one checksum.
Manifest read_format_1(const FrozenFile& file, BufferPool& pool) {
  const Buffer body = file.read(format::kFileHeaderBytes, file.size());
  const size_t checked = body.size() - std::min(body.size(), sizeof(uint32_t));
  if (checked == 0 || load<uint32_t>(body.data() + checked) != checksum(body.bytes().first(checked))) {
    throw_corrupt(file.path() + " is damaged");
  }
  ByteReader in(body.bytes().first(checked), "manifest");
  // Braces run their initialisers in order.
  return {std::string(as_text(in.get_sized())), in.get<uint32_t>(), Change::decode(pool, in, file.version())};
}

Manifest finish_replay(const ManifestReplay& replay, const std::string& path, BufferPool& pool) {
  if (replay.is_empty()) throw_corrupt(path + " is damaged or cut short");
  return replay.finish(pool);
}

}  // namespace

void ManifestFile::create(Directory& directory, const Manifest& manifest) {
  FrameFile::create(directory, format::kManifestName, format::kManifestMagic, snapshot_of(manifest).bytes());
}

Manifest ManifestFile::read(const FrozenFile& file, BufferPool& pool) {
  if (file.version() == 1) return read_format_1(file, pool);
  ManifestReplay replay;
  FrameFile::read(file, [&](Bytes edit, uint32_t /*version*/) { replay.apply(edit); });
  return finish_replay(replay, file.path(), pool);
}

const Manifest& ManifestFile::load(BufferPool& pool) {
  const FrozenFile file = open_manifest(directory_);
  version_ = file.version();
  if (version_ < format::kVersion) return published_ = read(file, pool);
  ManifestReplay replay;
  open_file([&](Bytes edit, uint32_t /*version*/) { replay.apply(edit); });
  obsolete_bytes_ = replay.obsolete_bytes();
  return published_ = finish_replay(replay, file.path(), pool);
}

void ManifestFile::open_file(const FrameFile::Visit& visit) {
  file_ = std::make_unique<FrameFile>(directory_, fuse_, format::kManifestName, format::kManifestMagic,
                                      FrameFile::Tail::kMayBeTorn, visit);
}

void ManifestFile::upgrade() {
  if (version_ == format::kVersion) return;
  const std::lock_guard lock(mutex_);
  if (version_ == format::kVersion) return;
  fuse_.check();
  const Buffer snapshot = snapshot_of(published_);
  const uint64_t needed_bytes = snapshot.size() + kUpgradeSpareBytes;
  if (const auto free_bytes = directory_.free_bytes(); free_bytes && *free_bytes < needed_bytes) {
    throw NoSpace("cannot upgrade the repository in " + directory_.path() + " to format " +
                  std::to_string(format::kVersion) + ": that needs " + std::to_string(needed_bytes) +
                  " bytes of disk space, and " + std::to_string(*free_bytes) + " are free");
  }
  directory_.remove_temporary_files();
  write_snapshot(snapshot.bytes());
}

void ManifestFile::publish(const Manifest& manifest) {
  const std::lock_guard lock(mutex_);
  // Copied first, so that running out of memory cannot leave published_ behind the file.
  Manifest next = manifest;
  const bool is_edited = append_edit(next);
  if (!is_edited) write_snapshot(snapshot_of(next).bytes());
  published_ = std::move(next);
  if (is_edited) file_->seal_unless_full();
}

bool ManifestFile::append_edit(const Manifest& manifest) {
  if (!file_ || !file_->is_in_place()) return false;
  Buffer frame;
  frame.extend(format::kFrameHeaderBytes);
  const ObsoleteEntries obsolete = encode_edit(published_, manifest, frame);
  // An erased key must not stay behind in an earlier frame.
  if (obsolete.hold_data) return false;
  const uint64_t obsolete_bytes = obsolete_bytes_ + obsolete.bytes;
  if (obsolete_bytes > std::max(kLeastObsoleteBytes, (file_->size() + frame.size()) / 2)) return false;
  file_->append(frame, false);
  obsolete_bytes_ = obsolete_bytes;
  return true;
}

void ManifestFile::write_snapshot(Bytes snapshot) {
  auto previous = std::move(file_);
  try {
    FrameFile::create(directory_, format::kManifestName, format::kManifestMagic, snapshot);
  } catch (const NoSpace&) {
    file_ = std::move(previous);
    throw;
  }
  version_ = format::kVersion;
  obsolete_bytes_ = 0;
  // The snapshot is durable, whether or not edits can follow it.
  ignoring_failure([&] { open_file([](Bytes, uint32_t) {}); });
}

FrozenFile ManifestFile::freeze() {
  const std::lock_guard lock(mutex_);
  return file_ ? file_->freeze() : open_manifest(directory_);
}

}  // namespace coppice
