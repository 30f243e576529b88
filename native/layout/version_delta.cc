#include "layout/version_delta.h"

namespace coppice {

void VersionDelta::toggle(TableId table, const OfTable& delta) {
  OfTable& own = tables_[table];
  own = {own.changed_at ^ delta.changed_at, own.records ^ delta.records};
  if (own.changed_at == 0 && own.records.empty()) tables_.erase(table);
}

VersionDelta VersionDelta::between(const Version& a, const Version& b) {
  VersionDelta delta;
  for (const Version* version : {&a, &b}) {
    for (const auto& [table, records] : version->tables) delta.toggle(table, {version->last_change(table), records});
  }
  return delta;
}

// Joining two costs about their sizes, and XOR takes any order. So the two smallest go first, as in a Huffman code.
VersionDelta VersionDelta::contract(std::vector<VersionDelta> deltas) {
  std::multimap<uint64_t, VersionDelta> by_size;
  for (VersionDelta& delta : deltas) by_size.emplace(delta.size(), std::move(delta));
  while (by_size.size() > 1) {
    const auto smallest = by_size.extract(by_size.begin());
    auto joined = by_size.extract(by_size.begin());
    for (const auto& [table, delta] : smallest.mapped().tables_) joined.mapped().toggle(table, delta);
    joined.key() = joined.mapped().size();
    by_size.insert(std::move(joined));
  }
  return by_size.empty() ? VersionDelta() : std::move(by_size.begin()->second);
}

uint64_t VersionDelta::size() const {
  uint64_t size = 0;
  for (const auto& [table, delta] : tables_) size += delta.records.size();
  return size;
}

RecordSet VersionDelta::records_of(TableId table) const {
  const auto found = tables_.find(table);
  return found == tables_.end() ? RecordSet() : found->second.records;
}

RecordSet VersionDelta::all_records() const {
  RecordSet all;
  for (const auto& [table, delta] : tables_) all = all | delta.records;
  return all;
}

void VersionDelta::apply(Version& version) const {
  for (const auto& [table, delta] : tables_) {
    version.changed_at[table] ^= delta.changed_at;
    RecordSet& records = version.tables[table];
    records = records ^ delta.records;
    if (!records.empty()) continue;
    version.tables.erase(table);
    version.changed_at.erase(table);
  }
}

void VersionDelta::encode(Buffer& out) const {
  for (const auto& [table, delta] : tables_) {
    out.put(table);
    out.put(delta.changed_at);
    delta.records.encode(out);
  }
}

VersionDelta VersionDelta::decode(ByteReader& in) {
  VersionDelta delta;
  while (!in.done()) {
    const auto table = in.get<TableId>();
    // Braces run their initialisers in order.
    delta.tables_[table] = {in.get<VersionId>(), RecordSet::decode(in)};
  }
  return delta;
}

}  // namespace coppice
