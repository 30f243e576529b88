#include "ops/diff.h"

#include "base/parallel.h"
#include "base/quick.h"
#include "column/convert.h"
#include "ops/projection.h"

namespace coppice {
namespace {

enum Side : uint8_t { kBefore, kAfter };

std::vector<KeyJoin::Side> records_to_compare(const View& from, View projected, const View& to) {
  projected.live = projected.table == from.table ? RecordSet() : from.live & to.live;
  const RecordSet misread = projected.live.empty() ? RecordSet() : misread_by(*to.table, projected);
  return {{from, (from.live - to.live) | misread}, {to, (to.live - from.live) | misread}};
}

std::vector<KeyJoin::Match> on_both_sides(std::span<const KeyJoin::Match> matches) {
  std::vector<KeyJoin::Match> pairs;
  std::copy_if(matches.begin(), matches.end(), std::back_inserter(pairs),
               [](const KeyJoin::Match& match) { return match[kBefore] != kNoRecord && match[kAfter] != kNoRecord; });
  return pairs;
}

// The key column of each row, from whichever side has it, in the wider type.
Column key_column(Bytes has_after, const Column& after, const Column& before) {
  if (after.type() == before.type()) return choose(has_after, after, before);
  const Type type = widens(before.type(), after.type()) ? after.type() : before.type();
  return choose(has_after, widen(after, type), widen(before, type));
}

}  // namespace

Diff::Diff(const View& from, const View& to, std::vector<uint32_t> origins)
    : origins_(std::move(origins)),
      projected_(origins_.empty() ? from : project(from, *to.table, origins_)),
      join_(records_to_compare(from, projected_, to)) {
  check_contract(!origins_.empty() || from.table->types == to.table->types, "unlike tables");
}

FieldFlags Diff::differences(const Batch& before, const Batch& after) const {
  if (origins_.empty()) return FieldFlags::differences(before, after);
  const Table& table = *join_.view(kAfter).table;
  const size_t rows = after.front().size();
  FieldFlags flags(after.size(), rows);
  for (const uint32_t i : table.all_columns) {
    const auto differs = flags.column(i);
    if (origins_[i] == kNoColumn) {
      compare(table.defaults[i]->repeated(rows), after[i], differs.data());
    } else if (before[origins_[i]].type() == after[i].type()) {
      compare(before[origins_[i]], after[i], differs.data());
    } else {
      std::vector<uint8_t> failures(rows);
      compare(convert(before[origins_[i]], after[i].type(), failures), after[i], differs.data());
      for (size_t row = 0; row < rows; row++) differs[row] |= failures[row];
    }
  }
  return flags;
}

std::vector<uint8_t> Diff::differ(std::span<const KeyJoin::Match> pairs) const {
  const std::vector<RecordId> before = records_on_side(pairs, kBefore);
  const std::vector<RecordId> after = records_on_side(pairs, kAfter);
  RecordReader projected = origins_.empty() ? join_.reader(kBefore) : RecordReader(projected_);
  RecordReader later = join_.reader(kAfter);
  if (projected.table().types == later.table().types) return rows_differ(projected, before, later, after);
  return differences(join_.reader(kBefore).read(before), later.read(after)).any_in_row();
}

std::optional<ArrowOutput> Diff::next() {
  const auto matches = join_.peek();
  if (matches.empty()) return std::nullopt;
  const Table& table = *join_.view(kAfter).table;
  std::array<Batch, 2> sides;
  auto& [before, after] = sides;
  const bool is_large = matches.size() * table.types.size() > QuickAttempt::kBudget / 2;
  if (is_large) QuickAttempt::will_block();
  for_each_in_parallel(sides.size(), is_large,
                       [&](size_t side) { sides.at(side) = join_.reader(side).read(records_on_side(matches, side)); });
  const FieldFlags fields = differences(before, after);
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
  for (size_t part = 0; part < table.key_columns.size(); part++) {
    out.add(
        key_column(has_after, after[table.key_columns[part]], before[join_.view(kBefore).table->key_columns[part]]));
  }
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
  for (const KeyJoin::Match& match : matches) {
    counts.added += match[kBefore] == kNoRecord ? 1 : 0;
    counts.removed += match[kAfter] == kNoRecord ? 1 : 0;
  }
  for (const uint8_t differs : differ(on_both_sides(matches))) counts.modified += differs;
  counts_ = counts;
  join_.consume(matches.size());
  return std::nullopt;
}

std::pair<RecordSet, RecordSet> Diff::changed_records() {
  std::pair changed(join_.records(kBefore), join_.records(kAfter));
  if (changed.first.empty() || changed.second.empty()) return changed;
  for (auto matches = join_.peek(); !matches.empty(); matches = join_.peek()) {
    const std::vector<KeyJoin::Match> pairs = on_both_sides(matches);
    const std::vector<uint8_t> differs = differ(pairs);
    std::vector<KeyJoin::Match> equal;
    for (size_t i = 0; i < pairs.size(); i++) {
      if (differs[i] == 0) equal.push_back(pairs[i]);
    }
    changed = {changed.first - RecordSet::of(records_on_side(equal, kBefore)),
               changed.second - RecordSet::of(records_on_side(equal, kAfter))};
    join_.consume(matches.size());
  }
  return changed;
}

}  // namespace coppice
