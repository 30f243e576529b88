#include "column/describe.h"

#include "column/value_text.h"

namespace coppice {

std::string quote(std::string_view value) {
  constexpr size_t kMaxShownBytes = 80;
  std::string text = "\"";
  for (const char byte : value) {
    const auto number = static_cast<uint8_t>(byte);
    if (text.size() > kMaxShownBytes && (number & 0xc0) != 0x80) return text + "…\"";
    if (number < ' ' || number == 0x7f) {
      text += std::string("\\u00") + "0123456789abcdef"[number >> 4] + "0123456789abcdef"[number & 0xf];
    } else {
      if (byte == '"' || byte == '\\') text += '\\';
      text += byte;
    }
  }
  return text + '"';
}

std::string describe(const Column& column, size_t row) {
  if (column.is_null(row)) return "NULL";
  if (column.type().kind == Kind::kText) return quote(column.string(row));
  if (column.type().kind == Kind::kBytes) return std::to_string(column.string(row).size()) + " bytes";
  return spell(column, row);
}

}  // namespace coppice
