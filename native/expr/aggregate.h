#pragma once

#include "expr/filter.h"

namespace coppice {

struct Aggregate {
  // In the order of REDUCTIONS in src/schema/expression/aggregates.ts. An average is a sum and a count.
  enum class Function : uint8_t { kCount, kSum, kMin, kMax };

  Function function;
  Expression argument;

  static Aggregate decode(ByteReader& in, std::span<const Type> table_types);
};

// The running state of one aggregate, which must outlive it. NULLs are passed over.
class Accumulator {
 public:
  explicit Accumulator(const Aggregate& aggregate) : aggregate_(&aggregate), best_(aggregate.argument.type) {}

  void add(const ChunkSource& chunks, const Selection& rows);
  void add(const Accumulator& other);
  // Writes two fields: the count, then the result. A sum of integers or decimals has 128 bits.
  void write(Buffer& out) const;

 private:
  bool add_encoded(const Chunk& chunk, const Selection& rows);
  void add_values(const Values& values, size_t rows);
  void add_to_sum(Int128 value);
  void consider(const Values& values, size_t rows);

  const Aggregate* aggregate_;
  uint64_t count_ = 0;
  Int128 integer_sum_ = 0;
  double float_sum_ = 0;
  // The least or greatest value so far, or no value.
  Column best_;
};

}  // namespace coppice
