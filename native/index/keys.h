// A key's columns are encoded as one byte string whose order is the key's order. Its first eight bytes are kept as
// a number, the head, so that most comparisons are one instruction and a lone integer key has no tail at all.
#pragma once

#include <compare>
#include <optional>
#include <string>

#include "column/column.h"

namespace coppice {

inline constexpr size_t kMaxKeyBytes = size_t{16} << 10;

struct Key {
  int64_t head = 0;
  std::string_view tail;

  auto operator<=>(const Key&) const = default;
  // Stored in Bloom filters, so it never changes.
  [[nodiscard]] uint64_t hash() const;
};

struct OwnedKey {
  int64_t head = 0;
  std::string tail;

  OwnedKey() = default;
  explicit OwnedKey(Key key) : head(key.head), tail(key.tail) {}
  [[nodiscard]] Key view() const { return {head, tail}; }
};

class Keys {
 public:
  // `columns` hold no NULL. Throws LIMIT_EXCEEDED for a key over kMaxKeyBytes.
  static Keys encode(std::span<const Column* const> columns);
  // The keys of a secondary index, whose columns may be floats and may hold NULL, which sorts last.
  static Keys encode_nullable(std::span<const Column> columns);

  [[nodiscard]] size_t size() const { return heads_.size(); }
  [[nodiscard]] size_t size_bytes() const { return heads_.data().size() + tails_.data().size(); }
  [[nodiscard]] Key operator[](size_t row) const { return {heads_.values<int64_t>()[row], tails_.string(row)}; }
  void push(Key key) {
    tails_.push_string(key.tail);
    heads_.push(key.head);
  }
  // The rows by ascending key; equal keys keep their order.
  [[nodiscard]] std::vector<uint32_t> sorted_rows() const;

 private:
  Column heads_{{Kind::kInt64}};
  Column tails_{{Kind::kBytes}};
};

struct SortedKeys : Keys {
  explicit SortedKeys(Keys keys) : Keys(std::move(keys)), order(sorted_rows()) {}
  std::vector<uint32_t> order;
};

// The keys of a batch that has only the key columns, in the key's order.
Keys encode_keys(const Batch& key_columns);
std::vector<const Column*> pointers_to(const Batch& columns);

// Row 0 of `columns` gives the first columns of a key. Returns the least key that starts so, or with `after`, the
// least that sorts after all those: none when no key does.
std::optional<OwnedKey> key_bound(std::span<const Column* const> columns, bool after);

// The same for the keys of Keys::encode_nullable(), which have `parts` columns.
std::optional<OwnedKey> nullable_key_bound(std::span<const Column> columns, size_t parts, bool after);

// Appends the key's fields, as in column/row_codec.h. Throws CORRUPT unless it is a key of those types.
void write_key_fields(Key key, std::span<const Type> types, Buffer& out);

// Whether a key that starts with this type has the first column's rank as its head.
bool head_is_rank(Type first_column);

}  // namespace coppice
