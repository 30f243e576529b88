#include "io/directory.h"

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <random>

#include "base/checksum.h"
#include "base/error.h"
#include "io/format.h"

namespace coppice {
namespace {

Buffer file_header(std::string_view magic) {
  Buffer header(as_bytes(magic));
  header.put(format::kVersion);
  header.put(checksum(header.bytes()));
  return header;
}

// Other users share that folder, so the name must be hard to guess.
std::string path_in_temporary_folder() {
  std::error_code error;
  const std::filesystem::path folder = std::filesystem::temp_directory_path(error);
  if (error) throw_io_error("find", "the temporary folder", error.value());
  std::random_device random;
  return folder / ("scratch-" + std::to_string(uint64_t{random()} << 32 | random()));
}

}  // namespace

std::string Directory::numbered_name(std::string_view prefix, uint32_t number) {
  constexpr size_t kDigits = 6;
  const std::string digits = std::to_string(number);
  return std::string(prefix) + std::string(kDigits - std::min(kDigits, digits.size()), '0') + digits;
}

std::vector<uint32_t> Directory::numbers(std::string_view prefix) const {
  std::vector<uint32_t> found;
  for (const std::string& name : names()) {
    if (!name.starts_with(prefix)) continue;
    uint32_t number = 0;
    std::from_chars(name.data() + prefix.size(), name.data() + name.size(), number);
    if (name == numbered_name(prefix, number)) found.push_back(number);
  }
  std::sort(found.begin(), found.end());
  return found;
}

bool Directory::has(std::string_view name) const {
  const auto present = names();
  return std::find(present.begin(), present.end(), name) != present.end();
}

std::unique_ptr<File> Directory::lock() {
  files_->make_directory(path_);
  const bool has_manifest = has(format::kManifestName);
  std::unique_ptr<File> file;
  try {
    if (has_manifest) {
      files_->check_write_access(path_);
      // The files may be read-only in a folder that is not.
      files_->check_write_access(path_of(format::kManifestName));
    }
    file = files_->open(path_of(format::kLockName), FileSystem::Open::kOrCreate);
  } catch (const AccessDenied& error) {
    if (!has_manifest) throw;
    read_only_cause_ = error.what();
    if (has(format::kLockName)) file = files_->open(path_of(format::kLockName), FileSystem::Open::kReadOnly);
  }
  if (file && !file->try_lock()) {
    throw Error(code::kRepositoryLocked,
                "the repository in " + path_ + " is already open; close it there, or connect to its server");
  }
  // A process that died may have left a rename that is visible but not yet durable.
  if (!is_read_only()) sync();
  return file;
}

void Directory::check_writable() const {
  if (!is_read_only()) return;
  throw Error(code::kIoError, "the repository in " + path_ + " is read-only (" + read_only_cause_ +
                                  "); to write, open a copy in a writable folder");
}

void Directory::prepare_to_write() {
  check_writable();
  if (before_writing_) before_writing_();
}

void Directory::remove_temporary_files() {
  for (const std::string& name : names()) {
    if (name.ends_with(format::kTemporarySuffix)) remove(name);
  }
}

void Directory::sync() {
  fuse_.blow_on_failure([&] { files_->sync_directory(path_); });
}

std::unique_ptr<File> Directory::open_unchecked(std::string_view name) const {
  try {
    return files_->open(path_of(name), is_read_only() ? FileSystem::Open::kReadOnly : FileSystem::Open::kExisting);
  } catch (const Error&) {
    if (!has(name)) throw_corrupt(path_of(name) + " is missing");
    throw;
  }
}

void Directory::read_ahead(std::string_view name, size_t bytes) const noexcept {
  ignoring_failure([&] { files_->open(path_of(name), FileSystem::Open::kReadOnly)->read_ahead(0, bytes); });
}

VersionedFile Directory::open_versioned(std::string_view name, std::string_view magic) const {
  const std::string path = path_of(name);
  auto file = open_unchecked(name);
  const Buffer header = file->read(0, format::kFileHeaderBytes);
  constexpr size_t kCheckedBytes = format::kFileHeaderBytes - sizeof(uint32_t);
  if (header.size() < format::kFileHeaderBytes || !as_text(header.bytes()).starts_with(magic) ||
      load<uint32_t>(header.data() + kCheckedBytes) != checksum(header.bytes().first(kCheckedBytes))) {
    throw_corrupt(path + " is damaged in its header");
  }
  const auto version = load<uint32_t>(header.data() + magic.size());
  if (version < format::kOldestVersion || version > format::kVersion) {
    throw Error(code::kUnsupportedFormat, path + " has format version " + std::to_string(version) +
                                              " and this Coppice reads up to version " +
                                              std::to_string(format::kVersion) + "; upgrade Coppice");
  }
  return {std::move(file), version};
}

void Directory::publish(std::string_view name, std::string_view magic, Bytes body) {
  const std::string path = path_of(name);
  const std::string temporary = path + std::string(format::kTemporarySuffix);
  try {
    auto file = files_->open(temporary, FileSystem::Open::kTruncated);
    file->write(0, file_header(magic).bytes());
    file->write(format::kFileHeaderBytes, body);
    fuse_.blow_on_failure([&] { file->sync(); });
    file.reset();
    files_->rename(temporary, path);
  } catch (const Error&) {
    ignoring_failure([&] { files_->remove(temporary); });
    throw;
  }
  sync();
}

std::unique_ptr<File> Directory::scratch() {
  const std::string path =
      (is_read_only() ? path_in_temporary_folder() : path_of(numbered_name("scratch-", next_scratch_++))) +
      std::string(format::kTemporarySuffix);
  auto file = files_->open(path, FileSystem::Open::kTruncated);
  files_->remove(path);
  file->write(0, file_header(format::kScratchMagic).bytes());
  return file;
}

}  // namespace coppice
