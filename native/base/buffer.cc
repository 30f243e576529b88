#include "base/buffer.h"

#include <limits>
#include <new>

#include "base/error.h"

namespace coppice {

void Buffer::reserve(size_t capacity) {
  if (data_ != nullptr && capacity <= capacity_) return;
  if (capacity > std::numeric_limits<ptrdiff_t>::max()) throw std::bad_alloc();
  Buffer grown;
  const size_t size = allocation_size(capacity + kSlackBytes);
  grown.data_ = allocate(size);
  grown.capacity_ = size - kSlackBytes;
  grown.size_ = size_;
  if (data_ != nullptr) std::memcpy(grown.data_, data_, size_);
  swap(grown);
}

void Buffer::put_sized(Bytes bytes) {
  if (bytes.size() > std::numeric_limits<uint32_t>::max()) {
    throw Error(code::kLimitExceeded, "a single item is larger than 4 GiB");
  }
  put(static_cast<uint32_t>(bytes.size()));
  append(bytes);
}

void Buffer::put_varint(uint64_t value) {
  for (; value >= 0x80; value >>= 7) put(static_cast<uint8_t>(value | 0x80));
  put(static_cast<uint8_t>(value));
}

uint64_t ByteReader::get_varint() {
  uint64_t value = 0;
  for (unsigned shift = 0; shift < 64; shift += 7) {
    const auto byte = get<uint8_t>();
    value |= uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) return value;
  }
  throw_corrupt(std::string("a ") + what_ + " has a number that is too long");
}

void ByteReader::fail() const { throw_corrupt(std::string("a ") + what_ + " ends too early"); }

}  // namespace coppice
