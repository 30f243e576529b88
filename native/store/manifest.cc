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
  return {std::string(as_text(in.get_sized())), in.get<uint32_t>(), Change::decode(pool, in)};
}

}  // namespace coppice
