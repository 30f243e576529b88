#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "base/allocation.h"

namespace coppice {

static_assert(std::endian::native == std::endian::little, "the stored format and Arrow are little-endian");

using Bytes = std::span<const uint8_t>;
using Int128 = __int128;

inline Bytes as_bytes(std::string_view text) { return {reinterpret_cast<const uint8_t*>(text.data()), text.size()}; }
inline std::string_view as_text(Bytes bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

template <class T>
T load(const uint8_t* from) {
  T value;
  std::memcpy(&value, from, sizeof(T));
  return value;
}

template <class T>
void store(uint8_t* to, const T& value) {
  std::memcpy(to, &value, sizeof(T));
}

template <class T>
std::string bytes_of(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof(T)};
}

// Growable bytes that are not zeroed. kSlackBytes past the end may be read and overwritten, so that vector
// loads and stores need no special case for the last values.
class Buffer {
 public:
  static constexpr size_t kSlackBytes = 64;

  Buffer() = default;
  explicit Buffer(Bytes bytes) { append(bytes); }
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    swap(other);
    return *this;
  }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() {
    if (data_ != nullptr) deallocate(data_, capacity_ + kSlackBytes);
  }

  [[nodiscard]] uint8_t* data() { return data_; }
  [[nodiscard]] const uint8_t* data() const { return data_; }
  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] size_t capacity() const { return capacity_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] Bytes bytes() const { return {data_, size_}; }

  void reserve(size_t capacity);
  // Adds `size` unset bytes and returns where they start. Earlier pointers may move.
  uint8_t* extend(size_t size) {
    if (data_ == nullptr || size > capacity_ - size_) reserve(std::max({size_ + size, capacity_ * 2, kSlackBytes}));
    size_ += size;
    return data_ + size_ - size;
  }
  void truncate(size_t size) { size_ = std::min(size, size_); }

  void append(Bytes bytes) {
    if (!bytes.empty()) std::memcpy(extend(bytes.size()), bytes.data(), bytes.size());
  }
  void fill(size_t size, uint8_t byte) { std::memset(extend(size), byte, size); }
  void align(size_t to) { fill((to - size_ % to) % to, 0); }
  template <class T>
  void put(const T& value) {
    store(extend(sizeof(T)), value);
  }
  // A 32-bit length, then the bytes.
  void put_sized(Bytes bytes);
  // Seven bits a byte, lowest first. Every byte but the last has its top bit set.
  void put_varint(uint64_t value);

 private:
  void swap(Buffer& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
  }

  uint8_t* data_ = nullptr;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

// Reads what Buffer::put wrote. Running past the end throws CORRUPT, naming `what`.
class ByteReader {
 public:
  ByteReader(Bytes bytes, const char* what) : rest_(bytes), what_(what) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }
  [[nodiscard]] Bytes rest() const { return rest_; }
  Bytes take(size_t size) {
    if (size > rest_.size()) fail();
    const Bytes taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }
  template <class T>
  T get() {
    return load<T>(take(sizeof(T)).data());
  }
  Bytes get_sized() { return take(get<uint32_t>()); }
  uint64_t get_varint();

 private:
  [[noreturn]] void fail() const;

  Bytes rest_;
  const char* what_;
};

}  // namespace coppice
