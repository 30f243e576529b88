#include "expr/filter.h"

#include "base/error.h"

namespace coppice {
namespace {

template <class Visit>
void for_each_result(const Expression& condition, const ColumnSource& source, RowIndexes rows, Visit visit) {
  for (size_t first = 0; first < rows.size(); first += kEvaluationRows) {
    const RowIndexes slice = rows.subspan(first, std::min(kEvaluationRows, rows.size() - first));
    const Values results = evaluate(condition, source, slice);
    for (size_t i = 0; i < slice.size(); i++) visit(slice[i], results.is_true(i));
  }
}

void select_range(const Chunk& chunk, int64_t low, int64_t high, Mask& mask) {
  const ChunkHeader& header = chunk.header();
  chunk.clear_nulls(mask);
  low = std::max(low, header.min);
  high = std::min(high, header.max);
  if (low > high) return std::fill(mask.begin(), mask.end(), 0);
  if ((low == header.min && high == header.max) || chunk.type().is_string()) return;
  if (chunk.encoding() == Encoding::kPacked) {
    const auto offset = [&](int64_t rank) { return static_cast<uint32_t>(rank) - static_cast<uint32_t>(header.min); };
    return select_packed(chunk.packed(), chunk.size(), offset(low), offset(high), mask.data());
  }
  if (chunk.type().width() == sizeof(int64_t)) {
    return select_plain(chunk.plain(), chunk.size(), chunk.type().kind == Kind::kFloat64, low, high, mask.data());
  }
  Column values(chunk.type());
  chunk.decode_all(values);
  for (const uint32_t row : set_rows(mask)) keep_bit_if(mask, row, values.rank(row) >= low && values.rank(row) <= high);
}

// Evaluates a condition on one text column once for each distinct value. False when that would not pay.
bool select_by_dictionary(const Expression& condition, const Chunk& chunk, Mask& mask) {
  if (chunk.encoding() != Encoding::kDictionary || chunk.dictionary_size() >= count_set(mask)) return false;
  // The code after the last stands for NULL.
  const size_t null_code = chunk.dictionary_size();
  const ColumnSource entries = [&](uint32_t, RowIndexes codes) {
    Column column(chunk.type());
    for (const uint32_t code : codes) {
      code == null_code ? column.push_nulls(1) : column.push_string(chunk.dictionary_entry(code));
    }
    return column;
  };
  std::vector<uint8_t> keeps(null_code + 1);
  try {
    for_each_result(condition, entries, all_rows(keeps.size()), [&](uint32_t code, bool keep) { keeps[code] = keep; });
  } catch (const Error&) {
    // The value at fault may be in no live row.
    return false;
  }
  const auto first_kept = std::find(keeps.begin(), keeps.end(), 1);
  if (keeps[null_code] == 0 && std::count(first_kept, keeps.end(), 1) == 1) {
    const auto code = static_cast<uint32_t>(first_kept - keeps.begin());
    chunk.clear_nulls(mask);
    select_packed(chunk.packed(), chunk.size(), code, code, mask.data());
    return true;
  }
  for (const uint32_t row : set_rows(mask)) {
    keep_bit_if(mask, row,
                keeps[chunk.is_null(row) ? null_code : std::min<size_t>(chunk.packed()[row], null_code)] != 0);
  }
  return true;
}

}  // namespace

ColumnSource decoding(const ChunkSource& chunks) {
  return [&chunks](uint32_t position, RowIndexes rows) {
    const Chunk chunk = chunks(position);
    Column column(chunk.type());
    chunk.gather(rows, column);
    return column;
  };
}

Filter::Filter(Expression condition) : condition_(std::move(condition)) {
  check_contract(condition_->type.kind == Kind::kBool, "a filter");
  add_condition(*condition_);
}

void Filter::add_condition(const Expression& condition) {
  if (condition.op == Operator::kAnd) {
    for (const Expression& part : condition.operands) add_condition(part);
  } else if (std::vector<std::vector<Range>> choice;
             condition.op == Operator::kOr && add_alternatives(condition, choice)) {
    choices_.push_back(std::move(choice));
  } else if (!add_range(condition)) {
    others_.push_back(condition);
  }
}

bool Filter::add_alternatives(const Expression& condition, std::vector<std::vector<Range>>& alternatives) {
  if (condition.op == Operator::kOr) {
    return std::all_of(condition.operands.begin(), condition.operands.end(),
                       [&](const Expression& part) { return add_alternatives(part, alternatives); });
  }
  Filter own;
  own.add_condition(condition);
  alternatives.push_back(std::move(own.ranges_));
  return own.others_.empty() && own.choices_.empty();
}

// src/schema/expression puts the constant of a comparison on the right.
bool Filter::add_range(const Expression& condition) {
  const Operator op = condition.op;
  if (op < Operator::kEqual || op > Operator::kIn || op == Operator::kNotEqual) return false;
  const Expression& subject = condition.operands.at(0);
  const Expression& holder = op == Operator::kIn ? condition : condition.operands.at(1);
  if (subject.op != Operator::kColumn || (op != Operator::kIn && holder.op != Operator::kConstant)) return false;
  const Column& constants = *holder.values;
  if (constants.may_have_nulls()) return false;

  const int64_t least = constants.rank(0);
  const int64_t greatest = constants.rank(constants.size() - 1);
  const bool is_exact = !subject.type.is_string() && least == greatest && least != INT64_MIN && least != INT64_MAX;
  auto range = std::find_if(ranges_.begin(), ranges_.end(), [&](const Range& r) { return r.column == subject.column; });
  if (range == ranges_.end()) range = ranges_.insert(range, {subject.column});
  if (op != Operator::kLess && op != Operator::kLessOrEqual) {
    range->low = std::max(range->low, least + (is_exact && op == Operator::kGreater ? 1 : 0));
  }
  if (op != Operator::kGreater && op != Operator::kGreaterOrEqual) {
    range->high = std::min(range->high, greatest - (is_exact && op == Operator::kLess ? 1 : 0));
  }
  return is_exact;
}

bool Filter::may_match(const HeaderSource& headers, size_t rows) const {
  return std::all_of(ranges_.begin(), ranges_.end(), [&](const Range& range) {
    const ChunkHeader header = headers(range.column);
    return header.null_count < rows && std::max(range.low, header.min) <= std::min(range.high, header.max);
  });
}

void Filter::apply(const ChunkSource& chunks, Mask& mask) const {
  for (const Range& range : ranges_) select_range(chunks(range.column), range.low, range.high, mask);
  for (const auto& choice : choices_) {
    Mask kept(mask.size());
    for (const std::vector<Range>& alternative : choice) {
      Mask own = mask;
      for (const Range& range : alternative) select_range(chunks(range.column), range.low, range.high, own);
      for (size_t word = 0; word < kept.size(); word++) kept[word] |= own[word];
    }
    mask = std::move(kept);
  }
  for (const Expression& condition : others_) {
    const auto columns = condition.columns();
    if (columns.size() == 1 && select_by_dictionary(condition, chunks(columns.front()), mask)) continue;
    for_each_result(condition, decoding(chunks), set_rows(mask),
                    [&](uint32_t row, bool keep) { keep_bit_if(mask, row, keep); });
  }
}

std::vector<uint32_t> Filter::matching(const ColumnSource& source, RowIndexes rows) const {
  if (!condition_) return {rows.begin(), rows.end()};
  std::vector<uint32_t> kept;
  for_each_result(*condition_, source, rows, [&](uint32_t row, bool keep) {
    if (keep) kept.push_back(row);
  });
  return kept;
}

}  // namespace coppice
