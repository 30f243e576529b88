#include "column/fingerprint.h"

#include "base/checksum.h"

namespace coppice {

std::vector<uint32_t> fingerprints(std::span<const Column> columns) {
  const size_t rows = columns.front().size();
  std::vector<uint32_t> result(rows);
  uint32_t* prints = result.data();
  // Multiplying by 33 is a shift and an add, which every instruction set vectorises.
  const auto add = [&](auto word_of) {
    for (size_t row = 0; row < rows; row++) prints[row] = prints[row] * 33 + word_of(row);
  };
  for (const Column& column : columns) {
    if (column.type().is_string()) add([&](size_t row) { return checksum(column.value_bytes(row)); });
    const auto* words = reinterpret_cast<const uint32_t*>(column.data().data());
    const size_t count = column.width() / sizeof(uint32_t);
    if (count == 1) add([&](size_t row) { return words[row]; });
    for (size_t i = 0; count > 1 && i < count; i++) add([&](size_t row) { return words[row * count + i]; });
    for (size_t row = 0; column.may_have_nulls() && row < rows; row++)
      prints[row] += column.is_null(row) ? 0x9e37'79b9 : 0;
  }
  return result;
}

uint64_t fingerprint_column_id(std::span<const ColumnTag> columns, std::span<const Type> types) {
  uint64_t id = 1;
  for (size_t i = 0; i < types.size(); i++) {
    id = id * 0x9e37'79b9'7f4a'7c15 + columns[i].id + static_cast<uint64_t>(types[i].kind) +
         (uint64_t{types[i].scale} << 8);
  }
  return id;
}

}  // namespace coppice
