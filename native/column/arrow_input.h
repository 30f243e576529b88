#pragma once

#include <memory>

#include "column/column.h"

namespace coppice {

// A copy of one Arrow array from a user, so nothing in it is trusted. src/schema/arrow/input.ts fills it in.
struct ArrowArray {
  enum class Form : uint8_t { kNull, kBits, kSigned, kUnsigned, kFloat, kString };
  static constexpr size_t kViewBytes = 16;

  Form form = Form::kNull;
  // The bytes of one value, of one string offset, or of one string view.
  size_t width = 0;
  // The column's value is the array's, times `multiplier`, over `divisor`: for decimal scales and time units.
  Int128 multiplier = 1;
  Int128 divisor = 1;
  size_t length = 0;
  // Where row 0 lies in the first byte of `validity`, and of `values` when they are bits.
  size_t first_bit = 0;
  // Empty when there are no NULLs.
  Buffer validity;
  // The first offset stands for the start of `values`. An array of views has its views here.
  Buffer offsets;
  Buffer values;
  // An array of integers holds indexes into these arrays, taken end to end. An array of views points into their
  // `values`.
  std::shared_ptr<const std::vector<ArrowArray>> dictionary;
  // Whether the column counts as left out of the write, and these are the values that new rows take.
  bool holds_defaults = false;

  [[nodiscard]] bool has_views() const { return form == Form::kString && width == kViewBytes; }
};

// Converts without loss, or throws: INVALID_ARROW for malformed buffers, WRONG_TYPE for a value that does not fit.
// Views and dictionaries can repeat a string without bound, so it throws OUT_OF_RANGE when several rows of them decode
// to more than 16 MiB. The caller then sends fewer rows.
// `place` names the column in messages, and `first_row` is added to the row in them.
Column read_arrow(ArrowArray array, Type type, const std::string& place, uint64_t first_row);

}  // namespace coppice
