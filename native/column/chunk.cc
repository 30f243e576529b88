#include "column/chunk.h"

#include <array>

#include "base/error.h"

namespace coppice {
namespace {

// Below one row in this many, picking values one by one beats decoding them all.
constexpr size_t kSparseRatio = 12;
// And so it does for this many, since decoding has a fixed cost.
constexpr size_t kFewRows = 4;

Packed read_packed(ByteReader& in, size_t count, unsigned bits) {
  check_stored(bits <= 32, "chunk");
  return {in.take(Packed::size_bytes(count, bits)).data(), bits};
}

uint8_t* scratch(size_t size) {
  thread_local Buffer buffer;
  buffer.truncate(0);
  return buffer.extend(size);
}

}  // namespace

Chunk::Chunk(const ChunkHeader& header, size_t rows, Bytes group) : header_(header), rows_(rows) {
  ByteReader in(bytes_in(header, group), "chunk");
  if (has_nulls()) validity_ = in.take(mask_words(rows) * sizeof(uint64_t)).data();
  if (encoding() != Encoding::kPlain) {
    check_stored(encoding() == (type().is_string() ? Encoding::kDictionary : Encoding::kPacked), "chunk");
    packed_ = read_packed(in, rows, header.bits);
  }
  if (type().is_string()) {
    strings_ = encoding() == Encoding::kDictionary ? in.get<uint32_t>() : rows;
    check_stored(strings_ <= rows, "chunk");
    const auto bits = in.get<uint8_t>();
    least_length_ = in.get<uint8_t>();
    string_bounds_ = read_packed(in, strings_ + 1, bits);
    data_ = in.rest();
  } else if (encoding() == Encoding::kPlain) {
    data_ = in.take(rows * type().width());
  }
}

void Chunk::prefetch(const ChunkHeader& header, size_t rows, Bytes group, size_t row) {
  const size_t bits = header.encoding == Encoding::kPlain ? header.type.width() * 8 : header.bits;
  const size_t validity_bytes = header.null_count > 0 ? mask_words(rows) * sizeof(uint64_t) : 0;
  // A plain string's place is a guess, which is right if all have one length.
  const size_t at = header.offset + (bits == 0 ? header.size * row / rows : validity_bytes + row * bits / 8);
  if (at < group.size()) __builtin_prefetch(&group[at]);
  if (header.type.is_string() && header.offset < group.size()) __builtin_prefetch(&group[header.offset]);
}

void Chunk::clear_nulls(Mask& mask) const {
  if (!has_nulls()) return;
  for (size_t word = 0; word < mask.size(); word++) mask[word] &= load<uint64_t>(validity_ + word * sizeof(uint64_t));
}

void Chunk::gather_values(RowIndexes rows, uint8_t* out) const {
  with_integer_of(type().width(), [&]<class T>(T) {
    T* to = reinterpret_cast<T*>(out);
    if (encoding() == Encoding::kPlain) {
      const uint8_t* from = plain();
      for (const uint32_t row : rows) *to++ = load<T>(from + row * sizeof(T));
    } else {
      const Packed from = packed_;
      const Int128 min = header_.min;
      for (const uint32_t row : rows) *to++ = static_cast<T>(min + from[row]);
    }
  });
}

void Chunk::decode_all_values(uint8_t* out) const {
  if (encoding() == Encoding::kPlain) {
    std::memcpy(out, plain(), data_.size());
  } else if (type().width() == sizeof(int32_t)) {
    unpack(packed_, rows_, static_cast<uint32_t>(header_.min), reinterpret_cast<uint32_t*>(out));
  } else {
    std::vector<uint32_t> offsets(rows_);
    unpack(packed_, rows_, 0, offsets.data());
    with_integer_of(type().width(), [&]<class T>(T) {
      T* to = reinterpret_cast<T*>(out);
      const Int128 min = header_.min;
      for (const uint32_t offset : offsets) *to++ = static_cast<T>(min + offset);
    });
  }
}

void Chunk::decode_values(const Selection& rows, uint8_t* out) const {
  if (rows.count() == rows_) return decode_all_values(out);
  if (rows.count() * kSparseRatio < rows_) return gather_values(rows.rows(), out);
  if (encoding() == Encoding::kPacked && packed_.bits == 32 && type().width() == sizeof(int32_t)) {
    // Whole words are picked as they lie, and only those get the minimum added.
    compress(packed_.data, rows_, sizeof(int32_t), rows.mask().data(), out);
    return unpack({out, 32}, rows.count(), static_cast<uint32_t>(header_.min), reinterpret_cast<uint32_t*>(out));
  }
  const uint8_t* all = plain();
  if (encoding() != Encoding::kPlain) {
    uint8_t* decoded = scratch(rows_ * type().width());
    decode_all_values(decoded);
    all = decoded;
  }
  compress(all, rows_, type().width(), rows.mask().data(), out);
}

// A few are found before any is copied, so that their cache misses overlap.
void Chunk::gather_strings(RowIndexes rows, Column& out) const {
  std::array<std::string_view, 32> found;
  for (; !rows.empty(); rows = rows.subspan(std::min(rows.size(), found.size()))) {
    const size_t count = std::min(rows.size(), found.size());
    for (size_t i = 0; i < count; i++) {
      found[i] = string(rows[i]);
      __builtin_prefetch(found[i].data());
    }
    out.push_each(count, [&](size_t i) { return found[i]; });
  }
}

// `rows` ascend, so neighbours in a plain chunk are copied together.
void Chunk::decode_strings(RowIndexes rows, Column& out) const {
  if (rows.size() * kSparseRatio < rows_ || rows.size() <= kFewRows) return gather_strings(rows, out);
  std::vector<uint32_t> bounds(strings_ + 1);
  unpack(string_bounds_, bounds.size(), 0, bounds.data());
  for (size_t i = 0; i < bounds.size(); i++) bounds[i] += static_cast<uint32_t>(i * least_length_);
  check_stored(std::is_sorted(bounds.begin(), bounds.end()) && bounds.back() <= data_.size(), "chunk");
  if (encoding() == Encoding::kDictionary) {
    return out.push_each(rows.size(), [&](size_t i) {
      const uint32_t code = packed_[rows[i]];
      check_stored(code < strings_, "chunk");
      return as_text(data_.subspan(bounds[code], bounds[code + 1] - bounds[code]));
    });
  }
  for (size_t first = 0, end = 0; first < rows.size(); first = end) {
    while (end < rows.size() && rows[end] - rows[first] == end - first) end++;
    out.push_strings(data_.data(), std::span(bounds).subspan(rows[first], end - first + 1));
  }
}

// The values of `rows` are the last ones in `out`.
void Chunk::mark_nulls(RowIndexes rows, Column& out) const {
  const size_t first = out.size() - rows.size();
  for (size_t i = 0; i < rows.size(); i++) {
    if (is_null(rows[i])) out.set_null(first + i);
  }
}

void Chunk::gather(RowIndexes rows, Column& out) const {
  if (type().is_string()) {
    gather_strings(rows, out);
  } else {
    gather_values(rows, out.extend(rows.size()));
  }
  if (has_nulls()) mark_nulls(rows, out);
}

void Chunk::decode(const Selection& rows, Column& out) const {
  if (type().is_string()) {
    decode_strings(rows.rows(), out);
  } else {
    decode_values(rows, out.extend(rows.count()));
  }
  if (has_nulls()) mark_nulls(rows.rows(), out);
}

void Chunk::decode_all(Column& out) const {
  if (type().is_string()) {
    decode_strings(all_rows(rows_), out);
  } else {
    decode_all_values(out.extend(rows_));
  }
  if (has_nulls()) mark_nulls(all_rows(rows_), out);
}

}  // namespace coppice
