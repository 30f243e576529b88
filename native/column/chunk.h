// A chunk is one column of one row group, encoded so that any value can be read without the others.
#pragma once

#include "base/error.h"
#include "base/loader.h"
#include "column/kernels.h"
#include "column/selection.h"

namespace coppice {

enum class Encoding : uint8_t {
  // Fixed-width values as they are, or strings with packed bounds.
  kPlain = 1,
  // Each value minus the minimum, bit-packed. With zero bits the chunk is constant.
  kPacked = 2,
  // Packed codes, then the distinct strings.
  kDictionary = 3,
};

struct ColumnTag {
  uint64_t id;
  // The column's place in the key, from 1; or 0.
  uint8_t key_part = 0;
};

// Stored as it stands.
struct ChunkHeader {
  uint64_t column_id;
  // The ranks of the least and greatest value that is not NULL.
  int64_t min;
  int64_t max;
  // From the start of the row group.
  uint32_t offset;
  uint32_t size;
  uint32_t null_count : 17;
  uint32_t key_part : 7;
  // Of one packed value or code.
  uint32_t bits : 8;
  Type type;
  Encoding encoding;
};
static_assert(sizeof(ChunkHeader) == 40);

// Appends rows [first, first + count) of `column` to `out`, which holds the row group so far.
ChunkHeader encode_chunk(ColumnTag tag, const Column& column, size_t first, size_t count, Buffer& out);

// Reads a chunk in place. The row group must stay pinned. Row numbers must be below size().
class Chunk {
 public:
  // Throws CORRUPT unless every part lies inside `group`.
  Chunk(const ChunkHeader& header, size_t rows, Bytes group);
  // For a `group` that is loaded on demand. Only the `wanted` rows of the result may be read, and each by itself.
  static Chunk load_rows(const ChunkHeader& header, size_t rows, Bytes group, RowIndexes wanted, Loader& loader);
  // Adds the ranges that load_rows() loads first. Strings need more, which those ranges locate.
  static void locate_rows(const ChunkHeader& header, size_t rows, Bytes group, RowIndexes wanted,
                          std::vector<Bytes>& ranges);
  // Throws CORRUPT unless they lie inside `group`.
  static Bytes bytes_in(const ChunkHeader& header, Bytes group) {
    check_stored(uint64_t{header.offset} + header.size <= group.size() && header.type.is_valid(), "chunk");
    return group.subspan(header.offset, header.size);
  }

  [[nodiscard]] const ChunkHeader& header() const { return header_; }
  [[nodiscard]] Type type() const { return header_.type; }
  [[nodiscard]] Encoding encoding() const { return header_.encoding; }
  [[nodiscard]] size_t size() const { return rows_; }
  [[nodiscard]] bool has_nulls() const { return header_.null_count > 0; }
  [[nodiscard]] bool is_null(size_t row) const { return has_nulls() && ((validity_[row / 8] >> (row % 8)) & 1) == 0; }
  void clear_nulls(Mask& mask) const;

  // Offsets from the minimum, or dictionary codes.
  [[nodiscard]] Packed packed() const { return packed_; }
  [[nodiscard]] const uint8_t* plain() const { return data_.data(); }
  // The distinct strings of a dictionary chunk, by code.
  [[nodiscard]] size_t dictionary_size() const { return strings_; }
  [[nodiscard]] std::string_view dictionary_entry(size_t code) const {
    check_stored(code < strings_, "chunk");
    const size_t start = string_bounds_[code] + code * least_length_;
    const size_t end = string_bounds_[code + 1] + (code + 1) * least_length_;
    check_stored(start <= end && end <= data_.size(), "chunk");
    return as_text(data_.subspan(start, end - start));
  }

  [[nodiscard]] int64_t int64(size_t row) const {
    return encoding() == Encoding::kPlain ? load<int64_t>(plain() + row * sizeof(int64_t)) : unpacked<int64_t>(row);
  }
  [[nodiscard]] std::string_view string(size_t row) const {
    return dictionary_entry(encoding() == Encoding::kDictionary ? packed_[row] : row);
  }

  // Starts loading a value, so that the cache misses of several columns overlap.
  static void prefetch(const ChunkHeader& header, size_t rows, Bytes group, size_t row);

  // These append to `out`, which has this chunk's type.
  void gather(RowIndexes rows, Column& out) const;
  void decode(const Selection& rows, Column& out) const;
  void decode_all(Column& out) const;
  // These write fixed-width values, with no regard to NULLs, to aligned room. The first uses a Buffer's slack.
  void decode_values(const Selection& rows, uint8_t* out) const;
  void gather_values(RowIndexes rows, uint8_t* out) const;

 private:
  template <class T>
  [[nodiscard]] T unpacked(size_t row) const {
    return static_cast<T>(Int128{header_.min} + packed_[row]);
  }
  void decode_all_values(uint8_t* out) const;
  void gather_strings(RowIndexes rows, Column& out) const;
  void decode_strings(RowIndexes rows, Column& out) const;
  void mark_nulls(RowIndexes rows, Column& out) const;

  ChunkHeader header_;
  size_t rows_;
  const uint8_t* validity_ = nullptr;
  Packed packed_;
  size_t strings_ = 0;
  // The bounds count only the bytes that the strings have beyond this many each.
  size_t least_length_ = 0;
  Packed string_bounds_;
  Bytes data_;
};

}  // namespace coppice
