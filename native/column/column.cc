#include "column/column.h"

#include "base/error.h"

namespace coppice {

void Column::throw_too_large() {
  throw Error(code::kLimitExceeded, "a batch holds more than 2 GiB of text in one column");
}

size_t Column::null_count() const { return static_cast<size_t>(std::count(nulls_.begin(), nulls_.end(), 1)); }

void Column::write_validity(uint8_t* bitmap) const {
  std::memset(bitmap, 0xff, (size_ + 7) / 8);
  for (size_t row = 0; row < nulls_.size(); row++) bitmap[row / 8] ^= static_cast<uint8_t>(nulls_[row] << (row % 8));
}

int64_t Column::rank(size_t row) const {
  if (type_.is_string()) return rank_of(string(row));
  return type_.kind == Kind::kFloat64 ? rank_of(values<double>()[row]) : rank_of(integer(row));
}

void Column::push_strings(const uint8_t* bytes, std::span<const uint32_t> bounds) {
  const size_t size = bounds.back() - bounds.front();
  if (data_.size() + size > kMaxStringBytes) throw_too_large();
  const uint32_t shift = static_cast<uint32_t>(data_.size()) - bounds.front();
  data_.append({bytes + bounds.front(), size});
  const size_t count = bounds.size() - 1;
  ends_.resize(size_ + count);
  uint32_t* ends = ends_.data() + size_;
  for (size_t i = 0; i < count; i++) ends[i] = bounds[i + 1] + shift;
  size_ += count;
}

void Column::push_bytes(Bytes value) {
  if (width_ == 0) return push_string(as_text(value));
  with_integer_of(width_, [&]<class T>(T) { push(load<T>(value.data())); });
}

void Column::push_nulls(size_t rows) {
  if (rows == 0) return;
  nulls_.resize(size_, 0);
  nulls_.resize(size_ + rows, 1);
  if (width_ == 0) {
    ends_.resize(size_ + rows, static_cast<uint32_t>(data_.size()));
  } else {
    data_.fill(rows * width_, 0);
  }
  size_ += rows;
}

void Column::push_from(const Column& source, size_t row) {
  if (source.is_null(row)) return push_nulls(1);
  push_bytes(source.value_bytes(row));
}

void Column::set_null(size_t row) {
  if (row >= nulls_.size()) nulls_.resize(size_, 0);
  nulls_[row] = 1;
  if (width_ != 0) std::memset(data_.data() + row * width_, 0, width_);
}

void Column::append(const Column& source, size_t first, size_t count) {
  if (count == 0) return;
  const size_t start = size_;
  if (width_ != 0) {
    std::memcpy(extend(count), source.data_.data() + first * width_, count * width_);
  } else if (first > 0) {
    push_strings(source.data_.data(), source.string_ends().subspan(first - 1, count + 1));
  } else {
    push_string(source.string(0));
    push_strings(source.data_.data(), source.string_ends().first(count));
  }
  for (size_t i = 0; i < count && first + i < source.nulls_.size(); i++) {
    if (source.nulls_[first + i] != 0) set_null(start + i);
  }
}

void Column::append(const Column& source, RowIndexes rows) {
  const size_t start = size_;
  if (width_ == 0) {
    if (size_ == 0 && source.size_ > 0)
      data_.reserve(source.data_.size() * std::min(rows.size(), source.size_) / source.size_);
    push_each(rows.size(), [&](size_t i) { return rows[i] == kNoRow ? std::string_view() : source.string(rows[i]); });
  } else {
    with_integer_of(width_, [&]<class T>(T) {
      const auto from = source.values<T>();
      T* to = reinterpret_cast<T*>(extend(rows.size()));
      for (size_t i = 0; i < rows.size(); i++) to[i] = rows[i] == kNoRow ? 0 : from[rows[i]];
    });
  }
  uint32_t all_bits = 0;
  for (const uint32_t row : rows) all_bits |= row;
  if (all_bits != kNoRow && !source.may_have_nulls()) return;
  for (size_t i = 0; i < rows.size(); i++) {
    if (rows[i] == kNoRow || source.is_null(rows[i])) set_null(start + i);
  }
}

Column Column::take(RowIndexes rows) const {
  Column taken(type_);
  taken.append(*this, rows);
  return taken;
}

Batch take(const Batch& batch, RowIndexes rows) {
  Batch taken;
  taken.reserve(batch.size());
  for (const Column& column : batch) taken.push_back(column.take(rows));
  return taken;
}

size_t size_bytes(const Batch& batch) {
  constexpr size_t kPaddingBytes = 64;
  size_t bytes = 0;
  for (const Column& column : batch) {
    bytes += column.data().size() + column.string_ends().size_bytes() + column.size() / 8 + kPaddingBytes;
  }
  return bytes;
}

void compare(const Column& a, const Column& b, uint8_t* differs) {
  check_contract(a.type() == b.type() && a.size() == b.size(), "a comparison of unlike columns");
  const size_t rows = a.size();
  if (a.width() == 0) {
    for (size_t i = 0; i < rows; i++) differs[i] = a.string(i) != b.string(i) ? 1 : 0;
  } else {
    with_integer_of(a.width(), [&]<class T>(T) {
      const T* left = a.values<T>().data();
      const T* right = b.values<T>().data();
      for (size_t i = 0; i < rows; i++) differs[i] = left[i] != right[i] ? 1 : 0;
    });
  }
  if (!a.may_have_nulls() && !b.may_have_nulls()) return;
  for (size_t i = 0; i < rows; i++) differs[i] |= a.is_null(i) != b.is_null(i) ? 1 : 0;
}

Column choose(std::span<const uint8_t> choices, const Column& if_set, const Column& otherwise) {
  Column chosen(otherwise.type());
  for (size_t first = 0, end = 0; first < choices.size(); first = end) {
    const void* other = std::memchr(&choices[first], choices[first] ^ 1, choices.size() - first);
    end = other == nullptr ? choices.size() : static_cast<size_t>(static_cast<const uint8_t*>(other) - choices.data());
    chosen.append(choices[first] != 0 ? if_set : otherwise, first, end - first);
  }
  return chosen;
}

}  // namespace coppice
