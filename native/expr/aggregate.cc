#include "expr/aggregate.h"

#include <array>

#include "base/error.h"
#include "column/row_codec.h"

namespace coppice {

using Function = Aggregate::Function;

Aggregate Aggregate::decode(ByteReader& in, std::span<const Type> table_types) {
  Aggregate aggregate{in.get<Function>(), Expression::decode(in, table_types)};
  check_contract(aggregate.function <= Function::kMax &&
                     !(aggregate.function == Function::kSum && aggregate.argument.type.is_string()),
                 "an aggregate");
  return aggregate;
}

void Accumulator::add(const ChunkSource& chunks, const Selection& rows) {
  const Expression& argument = aggregate_->argument;
  if (argument.op == Operator::kColumn && add_encoded(chunks(argument.column), rows)) return;
  if (argument.op == Operator::kConstant && aggregate_->function == Function::kCount) {
    count_ += argument.values->is_null(0) ? 0 : rows.count();
    return;
  }
  for (RowIndexes rest = rows.rows(); !rest.empty();) {
    const RowIndexes slice = rest.first(std::min(kEvaluationRows, rest.size()));
    add_values(evaluate(argument, decoding(chunks), slice), slice.size());
    rest = rest.subspan(slice.size());
  }
}

// False when the values have to be decoded after all.
bool Accumulator::add_encoded(const Chunk& chunk, const Selection& rows) {
  const Function function = aggregate_->function;
  const bool is_float = chunk.type().kind == Kind::kFloat64;
  const bool is_packed = chunk.encoding() == Encoding::kPacked;
  if (function != Function::kCount && (function != Function::kSum || is_float == is_packed)) return false;

  std::optional<Selection> without_nulls;
  if (chunk.has_nulls()) {
    Mask mask = rows.mask();
    chunk.clear_nulls(mask);
    without_nulls.emplace(std::move(mask));
  }
  const Selection& present = without_nulls ? *without_nulls : rows;
  count_ += present.count();
  if (function == Function::kCount) return true;
  if (is_float) {
    float_sum_ += sum_doubles(chunk.plain(), chunk.size(), present.mask().data());
  } else {
    add_to_sum(Int128{chunk.header().min} * present.count() +
               sum_packed(chunk.packed(), chunk.size(), present.mask().data()));
  }
  return true;
}

void Accumulator::add_to_sum(Int128 value) {
  if (__builtin_add_overflow(integer_sum_, value, &integer_sum_)) {
    throw Error(code::kOutOfRange, "a sum overflows 128 bits; sum CAST(x AS float64) instead");
  }
}

void Accumulator::add_values(const Values& values, size_t rows) {
  const Column& column = *values.column;
  count_ += rows - column.null_count() * (values.is_scalar ? rows : 1);
  if (aggregate_->function == Function::kCount) return;
  if (aggregate_->function != Function::kSum) return consider(values, rows);
  // A NULL's slot holds zero.
  if (column.type().kind == Kind::kFloat64) {
    for (size_t row = 0; row < rows; row++) float_sum_ += values.get<double>(row);
  } else {
    with_integer_of(column.width(), [&]<class T>(T) {
      for (size_t row = 0; row < rows; row++) add_to_sum(values.get<T>(row));
    });
  }
}

void Accumulator::consider(const Values& values, size_t rows) {
  with_value_of(best_.type(), [&]<class T>(T) {
    const bool wants_least = aggregate_->function == Function::kMin;
    std::optional<decltype(comparable(T{}))> best;
    if (best_.size() > 0) best = comparable(value_at<T>(best_, 0));
    std::optional<size_t> best_row;
    for (size_t row = 0; row < rows; row++) {
      const auto value = comparable(values.get<T>(row));
      if (values.is_null(row) || (best && (wants_least ? value >= *best : value <= *best))) continue;
      best = value;
      best_row = row;
    }
    if (best_row) best_ = values.column->take(std::array{static_cast<uint32_t>(values.index(*best_row))});
  });
}

void Accumulator::add(const Accumulator& other) {
  count_ += other.count_;
  float_sum_ += other.float_sum_;
  add_to_sum(other.integer_sum_);
  consider(other.best_.take(all_rows(other.best_.size())), other.best_.size());
}

void Accumulator::write(Buffer& out) const {
  out.put(kValueField);
  out.put(count_);
  if (count_ == 0 || aggregate_->function == Function::kCount) return out.put(kNullField);
  if (aggregate_->function != Function::kSum) return write_field(best_, 0, out);
  out.put(kValueField);
  best_.type().kind == Kind::kFloat64 ? out.put(float_sum_) : out.put(integer_sum_);
}

}  // namespace coppice
