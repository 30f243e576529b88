#include "ops/diff.h"

#include "ops/field_flags.h"

namespace coppice {
namespace {

enum Side : uint8_t { kBefore, kAfter };

}  // namespace

Diff::Diff(const View& from, const View& to) : join_({{from, from.live - to.live}, {to, to.live - from.live}}) {}

std::optional<ArrowOutput> Diff::next() {
  const auto matches = join_.peek();
  if (matches.empty()) return std::nullopt;
  const Table& table = *join_.view(kAfter).table;
  Batch before = RecordReader(join_.view(kBefore)).read(records_on_side(matches, kBefore));
  Batch after = RecordReader(join_.view(kAfter)).read(records_on_side(matches, kAfter));
  const FieldFlags fields = FieldFlags::differences(before, after);
  // A missing row reads as NULLs, and so differs in its key.
  const std::vector<uint8_t> differs = fields.any_in_row();

  Column ops({Kind::kText});
  std::vector<uint32_t> kept;
  std::vector<uint32_t> modified;
  std::vector<uint8_t> has_before;
  std::vector<uint8_t> has_after;
  for (uint32_t row = 0; row < matches.size(); row++) {
    if (differs[row] == 0) continue;
    const bool existed = matches[row][kBefore] != kNoRecord;
    const bool exists = matches[row][kAfter] != kNoRecord;
    ops.push_string(existed && exists ? "modified" : (exists ? "added" : "removed"));
    kept.push_back(row);
    modified.push_back(existed && exists ? row : kNoRow);
    has_before.push_back(existed ? 1 : 0);
    has_after.push_back(exists ? 1 : 0);
  }
  if (kept.size() < matches.size()) {
    before = take(before, kept);
    after = take(after, kept);
  }

  constexpr size_t kLikelyExtraBytesPerRow = 48;
  ArrowOutput out(kept.size(), size_bytes(before) + size_bytes(after) + kept.size() * kLikelyExtraBytesPerRow);
  out.add(ops);
  out.add_struct();
  for (const uint32_t i : table.key_columns) out.add(choose(has_after, after[i], before[i]));
  out.add_struct(has_before);
  out.add(before);
  out.add_struct(has_after);
  out.add(after);
  fields.add_names(table, modified, out);
  join_.consume(matches.size());
  return out;
}

std::optional<ChangeCounts> Diff::count_more() {
  // With records on one side only there is nothing to pair or compare.
  if (join_.records(kBefore).empty() || join_.records(kAfter).empty()) {
    return ChangeCounts{.added = join_.records(kAfter).size(), .removed = join_.records(kBefore).size()};
  }
  const auto matches = join_.peek();
  if (matches.empty()) return counts_;
  ChangeCounts counts = counts_;
  std::vector<KeyJoin::Match> pairs;
  for (const KeyJoin::Match& match : matches) {
    if (match[kBefore] == kNoRecord) {
      counts.added++;
    } else if (match[kAfter] == kNoRecord) {
      counts.removed++;
    } else {
      pairs.push_back(match);
    }
  }
  RecordReader before(join_.view(kBefore));
  RecordReader after(join_.view(kAfter));
  for (const uint8_t differs :
       rows_differ(before, records_on_side(pairs, kBefore), after, records_on_side(pairs, kAfter))) {
    counts.modified += differs;
  }
  counts_ = counts;
  join_.consume(matches.size());
  return std::nullopt;
}

}  // namespace coppice
