#include "store/manifest.h"

#include "base/checksum.h"
#include "io/format.h"

namespace coppice {

void Manifest::write(Directory& directory) const {
  Buffer body;
  body.put_sized(as_bytes(layout));
  body.put(first_log_file);
  content.encode(body);
  body.put(checksum(body.bytes()));
  directory.publish(format::kManifestName, format::kManifestMagic, body.bytes());
}

FrozenFile Manifest::open(const Directory& directory) {
  return {directory, format::kManifestName, format::kManifestMagic};
}

Manifest Manifest::read(const FrozenFile& file, BufferPool& pool) {
  const Buffer body = file.read(format::kFileHeaderBytes, file.size());
  const size_t checked = body.size() - std::min(body.size(), sizeof(uint32_t));
  if (checked == 0 || load<uint32_t>(body.data() + checked) != checksum(body.bytes().first(checked))) {
    throw_corrupt(file.path() + " is damaged");
  }
  ByteReader in(body.bytes().first(checked), "manifest");
  // Braces run their initialisers in order.
  return {std::string(as_text(in.get_sized())), in.get<uint32_t>(), Change::decode(pool, in, file.version())};
}

const Manifest& ManifestFile::load(BufferPool& pool) {
  const FrozenFile file = Manifest::open(directory_);
  published_ = Manifest::read(file, pool);
  version_ = file.version();
  return published_;
}

void ManifestFile::upgrade() {
  if (version_ == format::kVersion) return;
  const std::lock_guard lock(mutex_);
  if (version_ == format::kVersion) return;
  fuse_.check();
  directory_.remove_temporary_files();
  published_.write(directory_);
  version_ = format::kVersion;
}

void ManifestFile::publish(const Manifest& manifest) {
  const std::lock_guard lock(mutex_);
  manifest.write(directory_);
  published_ = manifest;
  version_ = format::kVersion;
}

}  // namespace coppice
