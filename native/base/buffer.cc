#include "base/buffer.h"

#include <limits>
#include <new>

#include "base/error.h"

namespace coppice {

Buffer::~Buffer() { std::free(data_); }

void Buffer::reserve(size_t capacity) {
  if (data_ != nullptr && capacity <= capacity_) return;
  void* grown = std::realloc(data_, capacity + kSlackBytes);
  if (grown == nullptr) throw std::bad_alloc();
  data_ = static_cast<uint8_t*>(grown);
  capacity_ = capacity;
}

void Buffer::put_sized(Bytes bytes) {
  if (bytes.size() > std::numeric_limits<uint32_t>::max()) {
    throw Error(code::kLimitExceeded, "a single item is larger than 4 GiB");
  }
  put(static_cast<uint32_t>(bytes.size()));
  append(bytes);
}

void ByteReader::fail() const { throw_corrupt(std::string("a ") + what_ + " ends too early"); }

}  // namespace coppice
