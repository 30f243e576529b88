#include "io/spill_file.h"

#include "base/checksum.h"
#include "base/error.h"
#include "io/format.h"

namespace coppice {

void SpillFile::create() {
  if (file_) return;
  file_ = directory_.scratch();
  end_ = format::kFileHeaderBytes;
}

SpillFile::Extent SpillFile::append(Bytes bytes) {
  create();
  file_->write(end_, bytes);
  return {std::exchange(end_, end_ + bytes.size()), bytes.size(), checksum(bytes)};
}

Buffer SpillFile::read(const Extent& extent) const {
  Buffer bytes = file_->read(extent.offset, extent.size);
  if (bytes.size() != extent.size || checksum(bytes.bytes()) != extent.checksum) {
    throw Error(code::kIoError, "a scratch file in " + directory_.path() + " read back wrong; check the disk");
  }
  return bytes;
}

}  // namespace coppice
