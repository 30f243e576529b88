#include "layout/version_delta.h"

namespace coppice {

void VersionDelta::toggle(TableId table, const OfTable& delta) {
  OfTable& own = tables_[table];
  own = {own.changed_at ^ delta.changed_at, own.records ^ delta.records};
  if (own.changed_at == 0 && own.records.empty()) tables_.erase(table);
}

VersionDelta VersionDelta::between(const Version& a, const Version& b) {
  VersionDelta delta;
  for_each_unshared_table(a, b, [&](TableId table, const TableVersion& in_a, const TableVersion& in_b) {
    delta.toggle(table, {in_a.changed_at ^ in_b.changed_at, in_a.records ^ in_b.records});
  });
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

std::vector<VersionId> VersionDelta::last_changes() const {
  std::vector<VersionId> versions;
  versions.reserve(tables_.size());
  for (const auto& [table, delta] : tables_) versions.push_back(delta.changed_at);
  return versions;
}

void VersionDelta::apply(Version& version) const {
  for (const auto& [table, delta] : tables_) {
    RecordSet records = version.records_of(table) ^ delta.records;
    if (records.empty()) {
      version.tables.erase(table);
    } else {
      version.tables.set(table, {std::move(records), version.last_change(table) ^ delta.changed_at});
    }
  }
}

std::string VersionDelta::encode() const {
  Buffer out;
  for (const auto& [table, delta] : tables_) {
    out.put(table);
    out.put_varint(delta.changed_at);
    delta.records.encode(out);
  }
  out.put(kEndTag);
  return std::string(as_text(out.bytes()));
}

VersionDelta VersionDelta::decode(std::string_view stored) {
  const bool is_format_1 = !stored.ends_with(kEndTag);
  if (!is_format_1) stored.remove_suffix(1);
  VersionDelta delta;
  for (ByteReader in(as_bytes(stored), "version"); !in.done();) {
    const auto table = in.get<TableId>();
    const VersionId changed_at = is_format_1 ? in.get<uint32_t>() : in.get_varint();
    delta.tables_[table] = {changed_at, RecordSet::decode(in)};
  }
  return delta;
}

}  // namespace coppice
