#include "io/byte_planes.h"

#include <array>
#include <cmath>

#include "column/row_group.h"
#include "io/format.h"

namespace coppice {
namespace {

// Numbers of one width that lie end to end in a page. The count is a multiple of 8, so they fill whole bytes.
struct NumberArray {
  size_t offset = 0;
  size_t count = 0;
  // From 1 to 32, or 64.
  unsigned bits = 0;

  [[nodiscard]] size_t size_bytes() const { return count * bits / 8; }
  [[nodiscard]] size_t planes() const { return (bits + 7) / 8; }
  [[nodiscard]] uint64_t wrap(uint64_t value) const { return bits == 64 ? value : value & ((uint64_t{1} << bits) - 1); }
};

void find_arrays_in_chunk(Bytes page, size_t group_offset, const ChunkHeader& header, size_t rows,
                          std::vector<NumberArray>& arrays) {
  ByteReader in(page.subspan(group_offset + header.offset, header.size), "chunk");
  const auto take_array = [&](size_t count, unsigned bits) {
    constexpr size_t kMinCount = 64;
    const auto offset = static_cast<size_t>(in.take(Packed::size_bytes(count, bits)).data() - page.data());
    if (count >= kMinCount && bits > 0 && (bits <= 32 || bits == 64)) arrays.push_back({offset, count / 8 * 8, bits});
  };
  if (header.null_count > 0) in.take(mask_words(rows) * sizeof(uint64_t));
  if (header.encoding != Encoding::kPlain) take_array(rows, header.bits);
  if (header.type.is_string()) {
    const size_t strings = header.encoding == Encoding::kDictionary ? in.get<uint32_t>() : rows;
    const auto bits = in.get<uint8_t>();
    in.get<uint8_t>();
    take_array(strings + 1, bits);
  } else if (header.encoding == Encoding::kPlain && header.type.kind != Kind::kFloat64) {
    take_array(rows, static_cast<unsigned>(header.type.width() * 8));
  }
}

// By ascending offset. They may overlap if the page only looks like row groups.
std::vector<NumberArray> find_arrays(Bytes page) {
  std::vector<NumberArray> arrays;
  try {
    for (size_t offset = 0; offset < page.size();) {
      const RowGroupView group(page.subspan(offset));
      size_t end = offset + group.summary_bytes();
      for (size_t i = 0; i < group.columns(); i++) {
        const ChunkHeader header = group.header_at(i);
        const size_t chunk_end = offset + header.offset + header.size;
        check_stored(chunk_end <= page.size() && header.type.is_valid(), "chunk");
        find_arrays_in_chunk(page, offset, header, group.rows(), arrays);
        end = std::max(end, chunk_end);
      }
      offset = (end + format::kBlockAlignment - 1) / format::kBlockAlignment * format::kBlockAlignment;
    }
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the rest of the page holds other blocks
  }
  std::ranges::sort(arrays, {}, &NumberArray::offset);
  return arrays;
}

std::vector<uint64_t> read_numbers(Bytes page, const NumberArray& array) {
  // A copy has the slack that Packed reads.
  const Buffer bytes(page.subspan(array.offset, array.size_bytes()));
  std::vector<uint64_t> numbers(array.count);
  for (size_t i = 0; i < array.count; i++) {
    numbers[i] = array.bits == 64 ? load<uint64_t>(bytes.data() + i * 8) : Packed{bytes.data(), array.bits}[i];
  }
  return numbers;
}

// Each number minus the one before, with the sign in the lowest bit, so that small steps either way are small numbers.
std::vector<uint64_t> to_differences(std::vector<uint64_t> numbers, const NumberArray& array) {
  uint64_t previous = 0;
  for (uint64_t& number : numbers) {
    const uint64_t step = array.wrap(number - std::exchange(previous, number));
    number = array.wrap(step << 1 ^ (0 - (step >> (array.bits - 1))));
  }
  return numbers;
}

void undo_differences(std::vector<uint64_t>& numbers, const NumberArray& array) {
  uint64_t previous = 0;
  for (uint64_t& number : numbers) number = previous = array.wrap(previous + (number >> 1 ^ (0 - (number & 1))));
}

// The bytes that the planes of these numbers take if each byte is coded by its frequency.
double entropy_bytes(const std::vector<uint64_t>& numbers, size_t planes) {
  double bits = 0;
  for (size_t plane = 0; plane < planes; plane++) {
    std::array<uint32_t, 256> counts{};
    for (const uint64_t number : numbers) counts[static_cast<uint8_t>(number >> (8 * plane))]++;
    for (const uint32_t count : counts) {
      if (count > 0) bits += count * std::log2(static_cast<double>(numbers.size()) / count);
    }
  }
  return bits / 8;
}

}  // namespace

Buffer to_byte_planes(Bytes page) {
  // Deflate's codes are longer than the entropy, so a smaller saving is none.
  constexpr double kMostShareLeft = 0.9;
  Buffer out;
  size_t done = 0;
  for (const NumberArray& array : find_arrays(page)) {
    if (array.offset < done) continue;
    std::vector<uint64_t> numbers = read_numbers(page, array);
    std::vector<uint64_t> differences = to_differences(numbers, array);
    const double plain_bytes = entropy_bytes(numbers, array.planes());
    const double difference_bytes = entropy_bytes(differences, array.planes());
    if (std::min(plain_bytes, difference_bytes) > kMostShareLeft * static_cast<double>(array.size_bytes())) continue;
    const bool has_differences = difference_bytes < plain_bytes;
    if (has_differences) numbers = std::move(differences);
    out.put_varint(array.offset - done);
    out.append(page.subspan(done, array.offset - done));
    out.put_varint(array.count / 8);
    out.put(static_cast<uint8_t>(array.bits * 2 + (has_differences ? 1 : 0)));
    for (size_t plane = 0; plane < array.planes(); plane++) {
      uint8_t* to = out.extend(array.count);
      for (const uint64_t number : numbers) *to++ = static_cast<uint8_t>(number >> (8 * plane));
    }
    done = array.offset + array.size_bytes();
  }
  out.put_varint(page.size() - done);
  out.append(page.subspan(done));
  return out;
}

Buffer from_byte_planes(Bytes stored, size_t size) {
  Buffer page;
  page.reserve(size);
  ByteReader in(stored, "page");
  for (page.append(in.take(in.get_varint())); !in.done(); page.append(in.take(in.get_varint()))) {
    const uint64_t eighths = in.get_varint();
    const auto bits_and_flag = in.get<uint8_t>();
    const NumberArray array{page.size(), eighths * 8, bits_and_flag / 2U};
    check_stored(array.bits > 0 && (array.bits <= 32 || array.bits == 64) && eighths <= in.rest().size() / 8, "page");
    std::vector<uint64_t> numbers(array.count);
    for (size_t plane = 0; plane < array.planes(); plane++) {
      const Bytes bytes = in.take(array.count);
      for (size_t i = 0; i < array.count; i++) numbers[i] |= uint64_t{bytes[i]} << (8 * plane);
    }
    if (bits_and_flag % 2 != 0) undo_differences(numbers, array);
    if (array.bits == 64) {
      for (const uint64_t number : numbers) page.put(number);
    } else {
      pack(page, array.count, array.bits, [&](size_t i) { return static_cast<uint32_t>(array.wrap(numbers[i])); });
    }
  }
  check_stored(page.size() == size, "page");
  return page;
}

}  // namespace coppice
