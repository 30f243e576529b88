#include "index/keys.h"

#include <array>

#include "base/checksum.h"
#include "base/error.h"
#include "column/row_codec.h"

namespace coppice {
namespace {

constexpr uint64_t kSignBit = uint64_t{1} << 63;

void put_big_endian(uint64_t value, std::string& out) {
  const uint64_t swapped = __builtin_bswap64(value);
  out.append(reinterpret_cast<const char*>(&swapped), sizeof(swapped));
}

// Narrow integers take eight bytes too, so widening a key column leaves its index as it is.
void encode_field(const Column& column, size_t row, std::string& out) {
  if (!column.type().is_string()) {
    const Kind kind = column.type().kind;
    const Int128 value = kind == Kind::kFloat64 ? column.rank(row) : column.integer(row);
    if (kind == Kind::kDecimal) put_big_endian(static_cast<uint64_t>(value >> 64) ^ kSignBit, out);
    put_big_endian(static_cast<uint64_t>(value) ^ (kind == Kind::kDecimal ? 0 : kSignBit), out);
    return;
  }
  // A zero byte becomes 00 ff and the string ends in 00 01, so that no key is the start of another.
  std::string_view rest = column.string(row);
  for (size_t zero = rest.find('\0'); zero != std::string_view::npos; zero = rest.find('\0')) {
    out.append(rest.substr(0, zero + 1)) += '\xff';
    rest.remove_prefix(zero + 1);
  }
  out.append(rest).append({'\0', '\1'});
}

void encode_key(std::span<const Column* const> columns, size_t row, std::string& out) {
  out.clear();
  for (const Column* column : columns) encode_field(*column, row, out);
  if (out.size() > kMaxKeyBytes) {
    throw Error(code::kLimitExceeded,
                "a key takes " + std::to_string(out.size()) + " bytes; the limit is " + std::to_string(kMaxKeyBytes));
  }
}

// A byte tells NULL from a value. It precedes a string. It follows a number, and is left out after the last of `parts`,
// so that a lone integer has no tail.
void encode_nullable_key(std::span<const Column> columns, size_t parts, size_t row, std::string& out) {
  out.clear();
  for (size_t part = 0; part < columns.size(); part++) {
    const Column& column = columns[part];
    const bool is_string = column.type().is_string();
    if (column.is_null(row)) {
      out.append(is_string ? 0 : std::max(column.width(), sizeof(int64_t)), '\xff') += '\1';
      continue;
    }
    if (is_string) out += '\0';
    encode_field(column, row, out);
    if (!is_string && part + 1 < parts) out += '\0';
  }
}

// Makes `bytes` the least string that sorts after all that start with it. Returns false if there is none.
bool step_past(std::string& bytes) {
  while (!bytes.empty() && bytes.back() == '\xff') bytes.pop_back();
  if (bytes.empty()) return false;
  bytes.back() = static_cast<char>(static_cast<uint8_t>(bytes.back()) + 1);
  return true;
}

void write_key_string(ByteReader& in, Buffer& out) {
  const size_t start = out.size() + sizeof(uint32_t);
  out.put(uint32_t{0});
  while (true) {
    out.append(in.take(as_text(in.rest()).find('\0')));
    if (in.take(2)[1] != UINT8_MAX) break;
    out.put(uint8_t{0});
  }
  store(out.data() + start - sizeof(uint32_t), static_cast<uint32_t>(out.size() - start));
}

void write_key_integer(ByteReader& in, Type type, Buffer& out) {
  const uint64_t high = __builtin_bswap64(in.get<uint64_t>()) ^ kSignBit;
  if (type.kind == Kind::kDecimal) out.put(__builtin_bswap64(in.get<uint64_t>()));
  type.width() == sizeof(uint32_t) ? out.put(static_cast<uint32_t>(high)) : out.put(high);
}

Key split(std::string_view bytes) { return {rank_of(bytes), bytes.substr(std::min(bytes.size(), sizeof(int64_t)))}; }

}  // namespace

uint64_t Key::hash() const {
  // The finishing steps of SplitMix64.
  uint64_t mixed =
      static_cast<uint64_t>(head) + 0x9e37'79b9'7f4a'7c15 * (1 + uint64_t{tail.empty() ? 0 : checksum(as_bytes(tail))});
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58'476d'1ce4'e5b9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94d0'49bb'1331'11eb;
  return mixed ^ (mixed >> 31);
}

void write_key_fields(Key key, std::span<const Type> types, Buffer& out) {
  thread_local std::string bytes;
  bytes.clear();
  put_big_endian(static_cast<uint64_t>(key.head) ^ kSignBit, bytes);
  bytes.append(key.tail);
  ByteReader in(as_bytes(bytes), "key index");
  for (const Type type : types) {
    out.put(kValueField);
    type.is_string() ? write_key_string(in, out) : write_key_integer(in, type, out);
  }
}

bool head_is_rank(Type first_column) { return !first_column.is_string() && first_column.kind != Kind::kDecimal; }

Keys Keys::encode(std::span<const Column* const> columns) {
  Keys keys;
  const Column& first = *columns.front();
  if (columns.size() == 1 && head_is_rank(first.type())) {
    with_integer_of(first.width(), [&]<class T>(T) {
      auto* heads = reinterpret_cast<int64_t*>(keys.heads_.extend(first.size()));
      for (const T value : first.values<T>()) *heads++ = static_cast<int64_t>(value);
    });
    keys.tails_.push_strings(nullptr, std::vector<uint32_t>(first.size() + 1));
    return keys;
  }
  std::string bytes;
  for (size_t row = 0; row < first.size(); row++) {
    encode_key(columns, row, bytes);
    keys.push(split(bytes));
  }
  return keys;
}

std::vector<const Column*> pointers_to(const Batch& columns) {
  std::vector<const Column*> pointers;
  pointers.reserve(columns.size());
  for (const Column& column : columns) pointers.push_back(&column);
  return pointers;
}

Keys encode_keys(const Batch& key_columns) { return Keys::encode(pointers_to(key_columns)); }

std::optional<OwnedKey> key_bound(std::span<const Column* const> columns, bool after) {
  std::string bytes;
  encode_key(columns, 0, bytes);
  if (after && !step_past(bytes)) return std::nullopt;
  return OwnedKey(split(bytes));
}

Keys Keys::encode_nullable(std::span<const Column> columns) {
  const Column& first = columns.front();
  if (columns.size() == 1 && head_is_rank(first.type()) && first.type().kind != Kind::kFloat64 &&
      !first.may_have_nulls()) {
    return encode(std::array{&first});
  }
  Keys keys;
  std::string bytes;
  for (size_t row = 0; row < first.size(); row++) {
    encode_nullable_key(columns, columns.size(), row, bytes);
    keys.push(split(bytes));
  }
  return keys;
}

std::optional<OwnedKey> nullable_key_bound(std::span<const Column> columns, size_t parts, bool after) {
  std::string bytes;
  encode_nullable_key(columns, parts, 0, bytes);
  const bool is_whole = columns.size() == parts;
  if (after && !is_whole && !step_past(bytes)) return std::nullopt;
  OwnedKey key(split(bytes));
  if (after && is_whole) key.tail += '\0';
  return key;
}

}  // namespace coppice
