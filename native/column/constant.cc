#include "column/constant.h"

#include <array>

namespace coppice {

Constant::Constant(Column value) : value_(std::move(value)) {
  if (is_null()) return;
  // Codes and offsets of zero bits serve any number of rows. The few values that cannot be packed are written out.
  header_ = encode_chunk({}, repeated(2), 0, 2, encoded_);
  if (header_.encoding != Encoding::kPlain) return;
  encoded_.truncate(0);
  header_ = encode_chunk({}, repeated(kMaxGroupRows), 0, kMaxGroupRows, encoded_);
}

Chunk Constant::chunk(size_t rows) const {
  if (!is_null()) return {header_, rows, encoded_.bytes()};
  // All that a chunk of NULLs stores is zeros.
  constexpr size_t kNullBytes = kMaxGroupRows / 8 + 1;
  static constexpr std::array<uint8_t, kNullBytes + Buffer::kSlackBytes> kZeros{};
  ChunkHeader header{};
  header.size = kNullBytes;
  header.null_count = static_cast<uint32_t>(rows);
  header.type = value_.type();
  header.encoding = value_.type().is_string() ? Encoding::kPlain : Encoding::kPacked;
  return {header, rows, std::span(kZeros).first(kNullBytes)};
}

}  // namespace coppice
