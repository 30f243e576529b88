// Positions and lengths count characters, from 1.
#include <array>
#include <charconv>

#include "base/quick.h"
#include "column/utf8.h"
#include "expr/functions.h"

namespace coppice {
namespace {

using Text = std::string_view;

constexpr size_t kMaxResultBytes = size_t{64} << 20;
constexpr size_t kBytesPerUnit = 8;

Text character_at(Text text, size_t at) { return text.substr(at, utf8::advance(text, at, 1) - at); }

void append_checked(std::string& out, Text more) {
  if (out.size() + more.size() > kMaxResultBytes) {
    throw Error(code::kLimitExceeded, "the expression builds a text of more than 64 MiB");
  }
  QuickAttempt::spend(1 + more.size() / kBytesPerUnit);
  out += more;
}

// On a mismatch only the last % takes more text, so the time is at most the product of the two lengths.
bool like(Text text, Text pattern, Text escape) {
  size_t in_text = 0;
  size_t in_pattern = 0;
  size_t retry_text = 0;
  size_t retry_pattern = Text::npos;
  while (true) {
    Text wanted = character_at(pattern, in_pattern);
    in_pattern += wanted.size();
    const bool is_escaped = !escape.empty() && wanted == escape && in_pattern < pattern.size();
    if (is_escaped) {
      wanted = character_at(pattern, in_pattern);
      in_pattern += wanted.size();
    } else if (wanted == "%") {
      if (in_pattern == pattern.size()) return true;
      retry_text = in_text;
      retry_pattern = in_pattern;
      continue;
    }
    if (in_text == text.size()) return wanted.empty();
    const Text found = character_at(text, in_text);
    if (found == wanted || (wanted == "_" && !is_escaped)) {
      in_text += found.size();
    } else if (retry_pattern == Text::npos) {
      return false;
    } else {
      in_text = retry_text = utf8::advance(text, retry_text, 1);
      in_pattern = retry_pattern;
    }
  }
}

// A negative start counts from the end, and a negative length takes the characters before the start.
Text substring(Text text, Int128 start, Int128 length) {
  const Int128 size = utf8::length(text);
  const Int128 anchor = start < 0 ? std::max<Int128>(size + start, 0) : std::min(start - 1, size);
  const auto first = static_cast<size_t>(std::clamp<Int128>(std::min(anchor, anchor + length), 0, size));
  const auto end = static_cast<size_t>(std::clamp<Int128>(std::max(anchor, anchor + length), 0, size));
  const size_t from = utf8::advance(text, 0, first);
  return text.substr(from, utf8::advance(text, from, end - first) - from);
}

std::string replace(Text text, Text from, Text to) {
  std::string out;
  for (size_t at = text.find(from); !from.empty() && at != Text::npos; at = text.find(from)) {
    append_checked(out, text.substr(0, at));
    append_checked(out, to);
    text.remove_prefix(at + from.size());
  }
  append_checked(out, text);
  return out;
}

Text trim(Text text, Text characters, bool at_start) {
  while (!text.empty()) {
    size_t at = at_start ? 0 : text.size() - 1;
    while (at > 0 && utf8::is_continuation(text[at])) at--;
    const Text character = character_at(text, at);
    if (characters.find(character) == Text::npos) break;
    text = at_start ? text.substr(character.size()) : text.substr(0, at);
  }
  return text;
}

std::string map_characters(Text text, Bytes table) {
  using Pair = std::array<char32_t, 2>;
  const auto pair_at = [&](size_t index) { return load<Pair>(&table[index * sizeof(Pair)]); };
  std::string out;
  for (size_t at = 0; at < text.size(); at = utf8::advance(text, at, 1)) {
    char32_t point = utf8::decode(character_at(text, at));
    for (size_t low = 0, high = table.size() / sizeof(Pair); low < high;) {
      const size_t middle = (low + high) / 2;
      const Pair pair = pair_at(middle);
      if (pair[0] == point) {
        point = pair[1];
        break;
      }
      pair[0] < point ? low = middle + 1 : high = middle;
    }
    utf8::append(point, out);
  }
  return out;
}

// As in PostgreSQL's comparisons, a month counts as 30 days.
Int128 interval_length(Text text) {
  constexpr Int128 kDay = kMicrosecondsPerDay;
  constexpr int64_t kMillion = 1'000'000;
  // Reads the digits at the start, and drops the character after them.
  const auto take_number = [&] {
    uint32_t value = 0;
    const char* end = std::from_chars(text.data(), text.data() + text.size(), value).ptr;
    text.remove_prefix(std::min(text.size(), static_cast<size_t>(end - text.data()) + 1));
    return Int128{value};
  };
  Int128 total = 0;
  while (!text.empty()) {
    const int sign = text.front() == '-' ? -1 : 1;
    if (sign < 0) text.remove_prefix(1);
    const bool is_clock = text.find(':') < text.find(' ');
    const Int128 count = take_number();
    if (!is_clock) {
      total += sign * count * kDay * (text.starts_with('y') ? 360 : (text.starts_with('m') ? 30 : 1));
      const size_t space = text.find(' ');
      text = space == Text::npos ? Text() : text.substr(space + 1);
      continue;
    }
    const Int128 minutes = count * 60 + take_number();
    const Int128 seconds = minutes * 60 + take_number();
    const auto places = static_cast<unsigned>(std::min<size_t>(text.size(), 6));
    return total + sign * (seconds * kMillion + take_number() * power_of_ten(6 - places));
  }
  return total;
}

}  // namespace

Column call_text_function(const Call& call) {
  const auto text = [&](size_t position, size_t row) { return call.operand<Text>(position).get<Text>(row); };
  // A search may take the product of the two lengths.
  const Operator op = call.node.op;
  const bool searches = op == Operator::kLike || op == Operator::kPosition || op == Operator::kReplace ||
                        op == Operator::kTrimStart || op == Operator::kTrimEnd;
  for (size_t row = 0; row < call.rows; row++) {
    QuickAttempt::spend(text(0, row).size() * (searches ? 1 + text(1, row).size() : kBytesPerUnit) / kBytesPerUnit);
  }
  const auto number = [&](size_t position, size_t row) { return call.operand<int64_t>(position).get<int64_t>(row); };
  switch (call.node.op) {
    case Operator::kLike:
      return call.map([&](size_t row) { return like(text(0, row), text(1, row), text(2, row)); });
    case Operator::kStartsWith:
      return call.map([&](size_t row) { return text(0, row).starts_with(text(1, row)); });
    case Operator::kEndsWith:
      return call.map([&](size_t row) { return text(0, row).ends_with(text(1, row)); });
    case Operator::kPosition:
      return call.map([&](size_t row) {
        const size_t at = text(0, row).find(text(1, row));
        return static_cast<int64_t>(at == Text::npos ? 0 : utf8::length(text(0, row).substr(0, at)) + 1);
      });
    case Operator::kLength:
      return call.map([&, is_text = call.node.operands.at(0).type.kind == Kind::kText](size_t row) {
        return static_cast<int64_t>(is_text ? utf8::length(text(0, row)) : text(0, row).size());
      });
    case Operator::kConcat:
      return call.map([&](size_t row) {
        std::string joined;
        for (size_t i = 0; i < call.operands.size(); i++) append_checked(joined, text(i, row));
        return joined;
      });
    case Operator::kSubstring:
      return call.map([&](size_t row) { return substring(text(0, row), number(1, row), number(2, row)); });
    case Operator::kReplace:
      return call.map([&](size_t row) { return replace(text(0, row), text(1, row), text(2, row)); });
    case Operator::kMapCharacters:
      return call.map([&](size_t row) { return map_characters(text(0, row), as_bytes(text(1, row))); });
    case Operator::kIntervalLength:
      return call.map([&](size_t row) { return interval_length(text(0, row)); });
    default:
      return call.map(
          [&](size_t row) { return trim(text(0, row), text(1, row), call.node.op == Operator::kTrimStart); });
  }
}

}  // namespace coppice
