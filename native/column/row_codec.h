// Rows laid out one after another, for single rows that cross to TypeScript and for hashing. Each field is a
// FieldTag and, for a value, its fixed-width bytes or a 32-bit length and a string. src/schema/row-codec.ts mirrors it.
#pragma once

#include "column/chunk.h"

namespace coppice {

// kDefaultField is followed by a field. That counts as left out, and gives the value that a new row takes.
enum FieldTag : uint8_t { kNullField = 0, kValueField = 1, kOmittedField = 2, kDefaultField = 3 };

// Reads one field into `out`; an omitted one becomes NULL.
void read_field(ByteReader& in, Column& out);
void write_field(const Column& column, size_t row, Buffer& out);
void write_field(const Chunk& chunk, uint32_t row, Buffer& out);

// Replaces `out` with rows [first, first + count) of `batch`, each after the byte `lead`, and `ends` with where each
// of them ends.
void write_rows(const Batch& batch, size_t first, size_t count, uint8_t lead, Buffer& out, std::vector<size_t>& ends);

}  // namespace coppice
