// Which bytes of a chunk hold which rows, for row groups that are loaded on demand.
#include "column/chunk.h"

namespace coppice {
namespace {

// Loading a dictionary of this size whole saves two rounds of reads.
constexpr size_t kSmallDictionaryBytes = 4096;
// A dictionary's count, then the width of the bounds and the least length.
constexpr size_t kStringsPrefixBytes = sizeof(uint32_t) + 2;

// A damaged header may name a range outside the chunk. Chunk's constructor refuses it afterwards.
Bytes clamped_part(Bytes bytes, size_t start, size_t size) {
  const Bytes rest = bytes.subspan(std::min(start, bytes.size()));
  return rest.first(std::min(size, rest.size()));
}

// Joins it to the previous range if they touch, which keeps the list short for ascending rows.
void add_range(Bytes range, std::vector<Bytes>& ranges) {
  if (!ranges.empty()) {
    Bytes& last = ranges.back();
    if (range.data() >= last.data() && range.data() <= last.data() + last.size() + Buffer::kSlackBytes) {
      last = {last.data(), std::max(last.size(), static_cast<size_t>(range.data() - last.data()) + range.size())};
      return;
    }
  }
  ranges.push_back(range);
}

}  // namespace

void Chunk::locate_rows(const ChunkHeader& header, size_t rows, Bytes group, RowIndexes wanted,
                        std::vector<Bytes>& ranges) {
  const Bytes chunk = bytes_in(header, group);
  size_t start = 0;
  const auto add_array = [&](size_t bits) {
    for (const uint32_t row : wanted) {
      add_range(clamped_part(chunk, start + row * bits / 8, bits / 8 + 2), ranges);
    }
  };
  if (header.null_count > 0) {
    add_array(1);
    start += mask_words(rows) * sizeof(uint64_t);
  }
  const bool is_plain = header.encoding == Encoding::kPlain;
  if (!header.type.is_string()) return add_array(is_plain ? header.type.width() * 8 : header.bits);
  if (!is_plain) {
    add_array(header.bits);
    start += Packed::size_bytes(rows, header.bits);
  }
  const bool is_small = !is_plain && chunk.size() <= start + kSmallDictionaryBytes;
  add_range(clamped_part(chunk, start, is_small ? kSmallDictionaryBytes : kStringsPrefixBytes), ranges);
}

Chunk Chunk::load_rows(const ChunkHeader& header, size_t rows, Bytes group, RowIndexes wanted, Loader& loader) {
  if (loader.has(bytes_in(header, group))) return {header, rows, group};
  std::vector<Bytes> ranges;
  locate_rows(header, rows, group, wanted, ranges);
  loader.load(ranges);
  const Chunk chunk(header, rows, group);
  if (!header.type.is_string()) return chunk;

  const Packed bounds = chunk.string_bounds_;
  const Bytes all_bounds(bounds.data, chunk.data_.data());
  ranges.clear();
  for (const uint32_t row : wanted) {
    const size_t entry = header.encoding == Encoding::kDictionary ? chunk.packed_[row] : row;
    add_range(clamped_part(all_bounds, entry * bounds.bits / 8, 2 * sizeof(uint32_t) + 1), ranges);
  }
  loader.load(ranges);
  ranges.clear();
  for (const uint32_t row : wanted) add_range(as_bytes(chunk.string(row)), ranges);
  loader.load(ranges);
  return chunk;
}

}  // namespace coppice
