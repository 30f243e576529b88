// Chooses an encoding for a chunk and writes it.
#include <optional>

#include "column/chunk.h"

namespace coppice {
namespace {

// The rows of a column that make one chunk.
struct Slice {
  const Column& column;
  size_t first;
  size_t count;

  [[nodiscard]] bool is_null(size_t row) const { return column.is_null(first + row); }
  [[nodiscard]] std::string_view string(size_t row) const { return column.string(first + row); }
};

unsigned bits_for(uint64_t greatest) { return static_cast<unsigned>(std::bit_width(greatest)); }

void put_validity(const Slice& slice, ChunkHeader& header, Buffer& out) {
  if (!slice.column.may_have_nulls()) return;
  Mask validity(mask_words(slice.count));
  for (size_t row = 0; row < slice.count; row++) validity[row / 64] |= uint64_t{!slice.is_null(row)} << (row % 64);
  header.null_count = static_cast<uint32_t>(slice.count - count_set(validity));
  if (header.null_count == 0) return;
  for (const uint64_t word : validity) out.put(word);
}

template <class RankOf>
void find_range(const Slice& slice, ChunkHeader& header, RankOf rank) {
  using Rank = decltype(rank(0));
  if (header.null_count == slice.count) return;
  Rank min = std::numeric_limits<Rank>::max();
  Rank max = std::numeric_limits<Rank>::min();
  const auto widen = [&](size_t row) {
    min = std::min(min, rank(row));
    max = std::max(max, rank(row));
  };
  if (header.null_count == 0) {
    for (size_t row = 0; row < slice.count; row++) widen(row);
  } else {
    for (size_t row = 0; row < slice.count; row++) {
      if (!slice.is_null(row)) widen(row);
    }
  }
  header.min = min;
  header.max = max;
}

void put_plain(const Slice& slice, Buffer& out) {
  const size_t width = slice.column.width();
  out.append(slice.column.data().subspan(slice.first * width, slice.count * width));
}

template <class T>
void put_integers(const Slice& slice, ChunkHeader& header, Buffer& out) {
  const T* values = slice.column.values<T>().data() + slice.first;
  find_range(slice, header, [&](size_t row) {
    if constexpr (sizeof(T) > sizeof(int64_t)) {
      return rank_of(values[row]);
    } else {
      return values[row];
    }
  });
  const unsigned bits = bits_for(static_cast<uint64_t>(header.max) - static_cast<uint64_t>(header.min));
  const bool range_is_clamped = sizeof(T) > sizeof(int64_t) && (header.min == INT64_MIN || header.max == INT64_MAX);
  if (bits > 32 || range_is_clamped) return put_plain(slice, out);
  header.encoding = Encoding::kPacked;
  header.bits = bits;
  const auto offset = [values, min = static_cast<uint32_t>(header.min)](size_t row) {
    return static_cast<uint32_t>(values[row]) - min;
  };
  if (header.null_count == 0) return pack(out, slice.count, bits, offset);
  pack(out, slice.count, bits, [&](size_t row) { return slice.is_null(row) ? 0 : offset(row); });
}

void put_doubles(const Slice& slice, ChunkHeader& header, Buffer& out) {
  const auto values = slice.column.values<double>().subspan(slice.first, slice.count);
  find_range(slice, header, [&](size_t row) { return rank_of(values[row]); });
  // Without its sign bit a double is its own rank, so a constant one needs no bytes.
  if (header.min == header.max &&
      std::none_of(values.begin(), values.end(), [](double v) { return std::signbit(v); })) {
    header.encoding = Encoding::kPacked;
  } else {
    put_plain(slice, out);
  }
}

// The first eight bytes, padded with zeros. The string lies in a Buffer, so eight can always be loaded.
uint64_t first_word(std::string_view value) {
  if (value.empty()) return 0;
  return load<uint64_t>(as_bytes(value).data()) & (~uint64_t{0} >> (64 - 8 * std::min<size_t>(value.size(), 8)));
}

int64_t rank_of_buffered(std::string_view value) {
  const uint64_t word = first_word(value);
  return rank_of(std::string_view(reinterpret_cast<const char*>(&word), sizeof(word)));
}

bool are_equal(std::string_view a, std::string_view b) {
  return a.size() == b.size() && first_word(a) == first_word(b) && (a.size() <= sizeof(uint64_t) || a == b);
}

size_t hash_of(std::string_view value) {
  if (value.size() > sizeof(uint64_t)) return std::hash<std::string_view>()(value);
  const uint64_t word = first_word(value) + value.size();
  return ((word ^ (word >> 32)) * 0x9e37'79b9'7f4a'7c15) >> 40;
}

template <class StringOf>
void put_string_table(Buffer& out, size_t count, StringOf string_of) {
  std::vector<uint32_t> bounds(count + 1);
  for (size_t i = 0; i < count; i++) bounds[i + 1] = bounds[i] + static_cast<uint32_t>(string_of(i).size());
  uint32_t least_length = UINT8_MAX;
  for (size_t i = 0; i < count; i++) least_length = std::min(least_length, bounds[i + 1] - bounds[i]);
  const auto excess = [&](size_t i) { return bounds[i] - static_cast<uint32_t>(i) * least_length; };
  const unsigned bits = bits_for(excess(count));
  out.put(static_cast<uint8_t>(bits));
  out.put(static_cast<uint8_t>(least_length));
  pack(out, bounds.size(), bits, excess);
  // Strings that already lie end to end are copied together.
  for (size_t first = 0, end = 1; first < count; first = end++) {
    const char* start = string_of(first).data();
    while (end < count && string_of(end).data() == start + (bounds[end] - bounds[first])) end++;
    out.append(as_bytes({start, bounds[end] - bounds[first]}));
  }
}

struct Dictionary {
  std::vector<std::string_view> entries;
  std::vector<uint32_t> codes;
};

// Gives up when more than half of the strings are distinct, or when nearly all of a first sample are.
std::optional<Dictionary> build_dictionary(const Slice& slice) {
  constexpr size_t kSampleRows = 4096;
  const size_t max_entries = slice.count / 2;
  if (max_entries == 0) return std::nullopt;
  Dictionary dictionary;
  dictionary.codes.reserve(slice.count);
  std::vector<uint32_t> slots(std::bit_ceil(max_entries * 2), kNoRow);
  for (size_t row = 0; row < slice.count; row++) {
    if (row == kSampleRows && dictionary.entries.size() > kSampleRows * 15 / 16) return std::nullopt;
    const std::string_view value = slice.string(row);
    if (row > 0 && are_equal(value, slice.string(row - 1))) {
      dictionary.codes.push_back(dictionary.codes.back());
      continue;
    }
    size_t slot = hash_of(value) & (slots.size() - 1);
    while (slots[slot] != kNoRow && !are_equal(dictionary.entries[slots[slot]], value))
      slot = (slot + 1) & (slots.size() - 1);
    if (slots[slot] == kNoRow) {
      if (dictionary.entries.size() == max_entries) return std::nullopt;
      slots[slot] = static_cast<uint32_t>(dictionary.entries.size());
      dictionary.entries.push_back(value);
    }
    dictionary.codes.push_back(slots[slot]);
  }
  return dictionary;
}

void put_strings(const Slice& slice, ChunkHeader& header, Buffer& out) {
  find_range(slice, header, [&](size_t row) { return rank_of_buffered(slice.string(row)); });
  const auto dictionary = build_dictionary(slice);
  if (!dictionary) {
    return put_string_table(out, slice.count, [&](size_t row) { return slice.string(row); });
  }
  header.encoding = Encoding::kDictionary;
  header.bits = bits_for(dictionary->entries.size() - 1);
  pack(out, slice.count, header.bits, [&](size_t row) { return dictionary->codes[row]; });
  out.put(static_cast<uint32_t>(dictionary->entries.size()));
  put_string_table(out, dictionary->entries.size(), [&](size_t code) { return dictionary->entries[code]; });
}

}  // namespace

ChunkHeader encode_chunk(ColumnTag tag, const Column& column, size_t first, size_t count, Buffer& out) {
  out.align(sizeof(uint64_t));
  ChunkHeader header{};
  header.column_id = tag.id;
  header.key_part = tag.key_part;
  header.offset = static_cast<uint32_t>(out.size());
  header.type = column.type();
  header.encoding = Encoding::kPlain;

  const Slice slice{column, first, count};
  put_validity(slice, header, out);
  if (column.type().is_string()) {
    put_strings(slice, header, out);
  } else if (column.type().kind == Kind::kFloat64) {
    put_doubles(slice, header, out);
  } else {
    with_integer_of(column.width(), [&]<class T>(T) { put_integers<T>(slice, header, out); });
  }
  header.size = static_cast<uint32_t>(out.size()) - header.offset;
  return header;
}

}  // namespace coppice
