#pragma once

#include <optional>

#include "column/selection.h"

namespace coppice {

using SegmentId = uint32_t;
// A segment in the high half, and an ordinal within it in the low half. Segments count from 1.
using RecordId = uint64_t;
inline constexpr RecordId kNoRecord = 0;

inline RecordId record_id(SegmentId segment, uint32_t ordinal) { return RecordId{segment} << 32 | ordinal; }
inline SegmentId segment_of(RecordId record) { return static_cast<SegmentId>(record >> 32); }
inline uint32_t ordinal_of(RecordId record) { return static_cast<uint32_t>(record); }

// An immutable set of record ids. A version of a table is one RecordSet. It is a value: copies are cheap, any thread
// may use them, and an operation that throws leaves its operands unchanged.
//
// It is a tree of three levels: bands of segments, segments, and tiles of 65,536 ordinals. A result shares the subtrees
// that the operation left alone, and operations skip subtrees that both operands share. So making a new version, or
// comparing two, takes time in proportion to what changed.
class RecordSet {
 public:
  RecordSet() = default;
  // `records` may be in any order. Repeats and kNoRecord are dropped.
  static RecordSet of(std::vector<RecordId> records);
  // All in one segment.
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
  // Bit i says whether first + i is a member. All in one segment.
  [[nodiscard]] Mask mask(RecordId first, size_t count) const;

  RecordSet operator|(const RecordSet& other) const;
  RecordSet operator&(const RecordSet& other) const { return *this - (*this - other); }
  RecordSet operator-(const RecordSet& other) const;
  RecordSet operator^(const RecordSet& other) const;

  void encode(Buffer& out) const;
  static RecordSet decode(ByteReader& in);

  struct Root;

 private:
  explicit RecordSet(std::shared_ptr<const Root> root) : root_(std::move(root)) {}

  std::shared_ptr<const Root> root_;
};

}  // namespace coppice
