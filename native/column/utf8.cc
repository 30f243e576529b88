#include "column/utf8.h"

#include <algorithm>
#include <array>

#include "base/buffer.h"

namespace coppice::utf8 {

bool is_valid(std::string_view text) {
  constexpr std::array<char32_t, 5> kLeastOfSize = {0, 0, 0x80, 0x800, 0x1'0000};
  const Bytes bytes = as_bytes(text);
  for (size_t at = 0; at < bytes.size();) {
    if (bytes.size() - at >= sizeof(uint64_t) && (load<uint64_t>(&bytes[at]) & 0x8080'8080'8080'8080) == 0) {
      at += sizeof(uint64_t);
    } else if (bytes[at] < 0x80) {
      at++;
    } else {
      const auto size = static_cast<size_t>(std::countl_one(bytes[at]));
      if (size < 2 || size > 4 || advance(text, at, 1) != at + size) return false;
      const char32_t point = decode(text.substr(at, size));
      if (point < kLeastOfSize[size] || point > 0x10'ffff || (point >= 0xd800 && point <= 0xdfff)) return false;
      at += size;
    }
  }
  return true;
}

size_t length(std::string_view text) {
  return text.size() - static_cast<size_t>(std::count_if(text.begin(), text.end(), is_continuation));
}

size_t advance(std::string_view text, size_t from, size_t characters) {
  for (; characters > 0 && from < text.size(); characters--) {
    from++;
    while (from < text.size() && is_continuation(text[from])) from++;
  }
  return from;
}

char32_t decode(std::string_view character) {
  const Bytes bytes = as_bytes(character);
  if (bytes.size() == 1) return bytes[0];
  char32_t point = bytes[0] & (0x7fU >> std::min<size_t>(bytes.size(), 4));
  for (const uint8_t byte : bytes.subspan(1)) point = point << 6 | (byte & 0x3fU);
  return point;
}

void append(char32_t code_point, std::string& out) {
  if (code_point < 0x80) {
    out += static_cast<char>(code_point);
    return;
  }
  const unsigned following = 1U + (code_point >= 0x800 ? 1 : 0) + (code_point >= 0x1'0000 ? 1 : 0);
  out += static_cast<char>((0xff80U >> following) | (code_point >> (6 * following)));
  for (unsigned i = following; i-- > 0;) out += static_cast<char>(0x80 | ((code_point >> (6 * i)) & 0x3f));
}

}  // namespace coppice::utf8
