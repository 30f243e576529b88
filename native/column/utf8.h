#pragma once

#include <string>
#include <string_view>

namespace coppice::utf8 {

inline bool is_continuation(char byte) { return (static_cast<unsigned char>(byte) & 0xc0) == 0x80; }

// Refuses overlong forms, surrogates and code points past U+10FFFF.
bool is_valid(std::string_view text);

size_t length(std::string_view text);
// Where the text is after `characters` more characters from byte `from`; at most its size.
size_t advance(std::string_view text, size_t from, size_t characters);
// The code point of one character's bytes.
char32_t decode(std::string_view character);
void append(char32_t code_point, std::string& out);

}  // namespace coppice::utf8
