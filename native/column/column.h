#pragma once

#include <vector>

#include "column/type.h"

namespace coppice {

using RowIndexes = std::span<const uint32_t>;
// In RowIndexes given to Column::append, stands for a NULL.
inline constexpr uint32_t kNoRow = ~uint32_t{0};

// Decoded values of one type. A NULL's slot holds zero, or the empty string, so equal rows have equal bytes.
class Column {
 public:
  explicit Column(Type type = {}) : type_(type), width_(static_cast<uint32_t>(type.width())) {}
  // Takes over the first `size` fixed-width values of `values`.
  Column(Type type, Buffer values, size_t size) : Column(type) {
    data_ = std::move(values);
    data_.truncate(size * width_);
    size_ = size;
  }

  [[nodiscard]] Type type() const { return type_; }
  [[nodiscard]] size_t width() const { return width_; }
  [[nodiscard]] size_t size() const { return size_; }
  // Fixed-width values side by side, or all strings end to end.
  [[nodiscard]] Bytes data() const { return data_.bytes(); }

  [[nodiscard]] bool may_have_nulls() const { return !nulls_.empty(); }
  [[nodiscard]] bool is_null(size_t row) const { return row < nulls_.size() && nulls_[row] != 0; }
  [[nodiscard]] size_t null_count() const;
  // Writes one bit a row, set where there is a value.
  void write_validity(uint8_t* bitmap) const;

  template <class T>
  [[nodiscard]] std::span<const T> values() const {
    return {reinterpret_cast<const T*>(data_.data()), size_};
  }
  template <class T>
  [[nodiscard]] std::span<T> values() {
    return {reinterpret_cast<T*>(data_.data()), size_};
  }
  [[nodiscard]] std::span<const uint32_t> string_ends() const { return ends_; }
  [[nodiscard]] std::string_view string(size_t row) const {
    const uint32_t start = row == 0 ? 0 : ends_[row - 1];
    return {reinterpret_cast<const char*>(data_.data()) + start, ends_[row] - start};
  }
  // The bytes of a value of any type.
  [[nodiscard]] Bytes value_bytes(size_t row) const {
    return width_ == 0 ? as_bytes(string(row)) : data().subspan(row * width_, width_);
  }
  // For the kinds that are integers underneath.
  [[nodiscard]] Int128 integer(size_t row) const {
    return with_integer_of(width_, [&]<class T>(T) { return Int128{values<T>()[row]}; });
  }
  [[nodiscard]] int64_t rank(size_t row) const;

  void reserve(size_t rows) { width_ == 0 ? ends_.reserve(rows) : data_.reserve(rows * width_); }
  // Adds unset fixed-width values and returns where they start.
  uint8_t* extend(size_t rows) {
    uint8_t* start = data_.extend(rows * width_);
    size_ += rows;
    return start;
  }
  template <class T>
  void push(T value) {
    store(extend(1), value);
  }
  void push_integer(Int128 value) {
    with_integer_of(width_, [&]<class T>(T) { push(static_cast<T>(value)); });
  }
  void push_string(std::string_view value) {
    if (data_.size() + value.size() > kMaxStringBytes) throw_too_large();
    data_.append(as_bytes(value));
    ends_.push_back(static_cast<uint32_t>(data_.size()));
    size_++;
  }
  // Adds string_of(0) … string_of(count - 1), which lie inside Buffers: short ones are copied with their slack.
  template <class StringOf>
  void push_each(size_t count, StringOf string_of) {
    constexpr size_t kShortBytes = 32;
    ends_.reserve(size_ + count > ends_.capacity() ? 2 * size_ + count : 0);
    for (size_t i = 0; i < count; i++) {
      const std::string_view value = string_of(i);
      if (value.empty() || value.size() > kShortBytes || data_.size() + kShortBytes > kMaxStringBytes) {
        push_string(value);
        continue;
      }
      std::memcpy(data_.extend(value.size()), value.data(), kShortBytes);
      ends_.push_back(static_cast<uint32_t>(data_.size()));
      size_++;
    }
  }
  // Adds strings that lie end to end in `bytes`; `bounds` has one more entry than there are strings, ascending.
  void push_strings(const uint8_t* bytes, std::span<const uint32_t> bounds);
  void push_bytes(Bytes value);
  void push_nulls(size_t rows);
  void push_from(const Column& source, size_t row);
  // A string must already be empty.
  void set_null(size_t row);

  // `source` has the same type, and is another column.
  void append(const Column& source, size_t first, size_t count);
  void append(const Column& source, RowIndexes rows);
  [[nodiscard]] Column take(RowIndexes rows) const;

 private:
  // Arrow's string offsets are 32-bit and signed.
  static constexpr size_t kMaxStringBytes = (size_t{1} << 31) - 1;
  [[noreturn]] static void throw_too_large();

  Type type_;
  uint32_t width_;
  size_t size_ = 0;
  Buffer data_;
  std::vector<uint32_t> ends_;
  // One byte a row, up to the last NULL.
  std::vector<uint8_t> nulls_;
};

// Columns of equal size.
using Batch = std::vector<Column>;

Batch take(const Batch& batch, RowIndexes rows);
// A little more than the batch takes as Arrow buffers.
size_t size_bytes(const Batch& batch);

// Sets differs[i] to whether row i of `a` and `b` are different stored values. NULL equals NULL.
void compare(const Column& a, const Column& b, uint8_t* differs);

// Row i of `if_set` where choices[i] is 1, and of `otherwise` where it is 0.
Column choose(std::span<const uint8_t> choices, const Column& if_set, const Column& otherwise);

}  // namespace coppice
