#include "column/row_codec.h"

#include <array>

namespace coppice {
namespace {

template <class T>
void write_fixed_fields(const Column& column, size_t first, uint8_t* out, std::span<size_t> cursors) {
  const T* values = column.values<T>().data() + first;
  const bool may_have_nulls = column.may_have_nulls();
  for (size_t i = 0; i < cursors.size(); i++) {
    uint8_t* field = out + cursors[i];
    if (may_have_nulls && column.is_null(first + i)) {
      cursors[i] += 1;
      *field = kNullField;
    } else {
      cursors[i] += 1 + sizeof(T);
      *field = kValueField;
      store(field + 1, values[i]);
    }
  }
}

// Two overlapping moves cover a short string, without a call.
void copy_short(Bytes from, uint8_t* to) {
  const auto copy_ends = [&]<class Word>(Word) {
    store(to, load<Word>(from.data()));
    store(to + from.size() - sizeof(Word), load<Word>(from.data() + from.size() - sizeof(Word)));
  };
  if (from.size() < sizeof(uint32_t) || from.size() > 2 * sizeof(uint64_t)) {
    std::copy(from.begin(), from.end(), to);
  } else {
    from.size() < sizeof(uint64_t) ? copy_ends(uint32_t{}) : copy_ends(uint64_t{});
  }
}

void write_string_fields(const Column& column, size_t first, uint8_t* out, std::span<size_t> cursors) {
  for (size_t i = 0; i < cursors.size(); i++) {
    const bool is_null = column.is_null(first + i);
    out[cursors[i]++] = is_null ? kNullField : kValueField;
    if (is_null) continue;
    const std::string_view value = column.string(first + i);
    store(out + cursors[i], static_cast<uint32_t>(value.size()));
    copy_short(as_bytes(value), out + cursors[i] + sizeof(uint32_t));
    cursors[i] += sizeof(uint32_t) + value.size();
  }
}

}  // namespace

void read_field(ByteReader& in, Column& out) {
  if (in.get<FieldTag>() != kValueField) {
    out.push_nulls(1);
  } else if (out.type().kind == Kind::kFloat64) {
    out.push(canonical(in.get<double>()));
  } else {
    out.push_bytes(out.type().is_string() ? in.get_sized() : in.take(out.width()));
  }
}

void write_field(const Column& column, size_t row, Buffer& out) {
  if (column.is_null(row)) return out.put(kNullField);
  out.put(kValueField);
  if (column.type().is_string()) return out.put_sized(column.value_bytes(row));
  out.append(column.value_bytes(row));
}

void write_field(const Chunk& chunk, uint32_t row, Buffer& out) {
  if (chunk.is_null(row)) return out.put(kNullField);
  out.put(kValueField);
  if (chunk.type().is_string()) return out.put_sized(as_bytes(chunk.string(row)));
  if (chunk.encoding() == Encoding::kPacked && chunk.type().width() == sizeof(uint32_t)) {
    return out.put(static_cast<uint32_t>(chunk.header().min) + chunk.packed()[row]);
  }
  alignas(Int128) std::array<uint8_t, sizeof(Int128)> value{};
  chunk.gather_values({&row, 1}, value.data());
  out.append(std::span(value).first(chunk.type().width()));
}

void write_rows(const Batch& batch, size_t first, size_t count, uint8_t lead, Buffer& out, std::vector<size_t>& ends) {
  // Sizes first, then each row's start; the cursors finish at the ends.
  ends.assign(count, 0);
  size_t common_bytes = 1 + batch.size();
  for (const Column& column : batch) {
    if (!column.type().is_string() && !column.may_have_nulls()) {
      common_bytes += column.width();
      continue;
    }
    const size_t length_bytes = column.type().is_string() ? sizeof(uint32_t) : 0;
    for (size_t i = 0; i < count; i++) {
      if (!column.is_null(first + i)) ends[i] += length_bytes + column.value_bytes(first + i).size();
    }
  }
  size_t total = 0;
  for (size_t& cursor : ends) total += common_bytes + std::exchange(cursor, total);
  out.truncate(0);
  uint8_t* bytes = out.extend(total);
  for (size_t& cursor : ends) bytes[cursor++] = lead;
  for (const Column& column : batch) {
    if (column.type().is_string()) {
      write_string_fields(column, first, bytes, ends);
    } else {
      with_integer_of(column.width(), [&]<class T>(T) { write_fixed_fields<T>(column, first, bytes, ends); });
    }
  }
}

}  // namespace coppice
