#pragma once

#include <optional>

#include "column/selection.h"

namespace coppice {

// Counts from 1, and stays below kSegmentLimit.
using SegmentId = uint64_t;
// A segment in the high 48 bits, and an ordinal within it in the low 16.
using RecordId = uint64_t;
inline constexpr RecordId kNoRecord = 0;
inline constexpr unsigned kOrdinalBits = 16;
inline constexpr uint32_t kSegmentRecords = uint32_t{1} << kOrdinalBits;
// The last segment is left out, so that the end of any range of records is an id too.
inline constexpr SegmentId kSegmentLimit = UINT64_MAX >> kOrdinalBits;

// An ordinal of kSegmentRecords or more leads into the segments that follow.
inline RecordId record_id(SegmentId segment, uint32_t ordinal) { return (segment << kOrdinalBits) + ordinal; }
inline SegmentId segment_of(RecordId record) { return record >> kOrdinalBits; }
inline uint32_t ordinal_of(RecordId record) { return record % kSegmentRecords; }
// A segment of format 1 has 2^32 ids. This is the first of the segments that they make up.
inline SegmentId segment_from_format_1(uint32_t segment) { return segment_of(RecordId{segment} << 32); }

// An immutable set of record ids. A version of a table is one RecordSet. It is a value: copies are cheap, any thread
// may use them, and an operation that throws leaves its operands unchanged.
//
// It is a radix tree whose leaves are tiles, one for each segment that has members. A node has up to 64 children, and
// levels that would not branch are left out, so the depth follows the number of tiles. A result shares the subtrees
// that the operation left alone, and operations skip subtrees that both operands share. So making a new version, or
// comparing two, takes time in proportion to what changed.
class RecordSet {
 public:
  RecordSet() = default;
  // `records` may be in any order. Repeats and kNoRecord are dropped.
  static RecordSet of(std::vector<RecordId> records);
  static RecordSet range(RecordId first, size_t count);
  // The records that some of the sets hold and others lack.
  static RecordSet in_some(std::span<const RecordSet> sets);

  // An estimate of the memory that all sets in the process take.
  static size_t total_bytes();

  [[nodiscard]] bool empty() const { return root_ == nullptr; }
  [[nodiscard]] uint64_t size() const;
  [[nodiscard]] bool contains(RecordId record) const;
  // The least member that is `from` or greater.
  [[nodiscard]] std::optional<RecordId> next(RecordId from) const;
  // Bit i says whether first + i is a member.
  [[nodiscard]] Mask mask(RecordId first, size_t count) const;

  RecordSet operator|(const RecordSet& other) const;
  RecordSet operator&(const RecordSet& other) const { return *this - (*this - other); }
  RecordSet operator-(const RecordSet& other) const;
  RecordSet operator^(const RecordSet& other) const;

  void encode(Buffer& out) const;
  // It also reads the encoding of format 1.
  static RecordSet decode(ByteReader& in);

  struct Node;

 private:
  explicit RecordSet(std::shared_ptr<const void> root) : root_(std::move(root)) {}

  // A Node. It has the type of a node's children, which may be tiles.
  std::shared_ptr<const void> root_;
};

}  // namespace coppice
