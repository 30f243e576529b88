#include "store/manifest_edit.h"

#include <variant>

#include "io/format.h"

namespace coppice {
namespace {

// What an edit takes besides its entries, and what an entry takes besides its value. Both are estimates.
constexpr uint64_t kEditOverheadBytes = 64;
constexpr uint64_t kEntryOverheadBytes = 12;

bool holds_block(const Group& group) {
  bool does = false;
  group.for_each_block([&](const Block& block) { does = does || block.in_memory(); });
  return does;
}

bool holds_block(const Run& run) { return run.in_memory(); }

bool holds_block(const Level& level) {
  const Runs runs = level.all_runs();
  return level.versions.in_memory() ||
         std::ranges::any_of(runs, [](const RunPointer& run) { return run->in_memory(); });
}

struct ManifestEntry {
  ManifestKey key;
  std::variant<const Group*, const Run*, const Level*> value;

  [[nodiscard]] Buffer encoded() const {
    Buffer bytes;
    std::visit([&](const auto* item) { item->encode(bytes); }, value);
    return bytes;
  }

  void add_to(ObsoleteEntries& obsolete) const {
    obsolete.bytes += kEntryOverheadBytes + encoded().size();
    if (std::visit([](const auto* item) { return holds_block(*item); }, value)) obsolete.hold_data = true;
  }
};

std::vector<ManifestEntry> sorted_entries(const Change& content) {
  std::vector<ManifestEntry> entries;
  entries.reserve(content.groups.size() + content.key_indexes.size());
  for (const GroupPointer& group : content.groups) {
    entries.push_back({{ManifestKey::Kind::kGroup, group->first, 0}, group.get()});
  }
  Change::for_each_index(content, [&](auto id, const auto& pieces) {
    const auto kind = std::is_same_v<decltype(id), MapId> ? ManifestKey::Kind::kRun : ManifestKey::Kind::kLevel;
    for (size_t i = 0; i < pieces.size(); i++)
      entries.push_back({{kind, static_cast<uint64_t>(id), i}, pieces[i].get()});
  });
  std::sort(entries.begin(), entries.end(), [](const auto& a, const auto& b) { return a.key < b.key; });
  const auto same_key = [](const auto& a, const auto& b) { return a.key == b.key; };
  check_contract(std::adjacent_find(entries.begin(), entries.end(), same_key) == entries.end(),
                 "two row groups start at one record");
  return entries;
}

// An empty value removes the entry.
void put_entry(const ManifestKey& key, Bytes value, Buffer& out) {
  out.put(key.kind);
  out.put(key.id);
  out.put_varint(key.position);
  out.put_varint(value.size());
  out.append(value);
}

void decode_entry(BufferPool& pool, const ManifestKey& key, ByteReader& in, Change& content) {
  const auto add_piece = [&](auto& pieces, auto piece) {
    check_stored(key.position == pieces.size(), "manifest");
    pieces.push_back(std::move(piece));
  };
  if (key.kind == ManifestKey::Kind::kGroup) {
    content.groups.push_back(std::make_shared<const Group>(Group::decode(in)));
    check_stored(content.groups.back()->first == key.id && key.position == 0, "manifest");
  } else if (key.kind == ManifestKey::Kind::kLevel) {
    add_piece(content.key_indexes[key.id], Level::decode(pool, in));
  } else {
    const auto map = static_cast<MapId>(key.id);
    check_stored(key.kind == ManifestKey::Kind::kRun && (is_sorted_map(map) || is_secondary_index(map)), "manifest");
    add_piece(content.maps[map], Run::decode(pool, in));
  }
  check_stored(in.done(), "manifest");
}

}  // namespace

ObsoleteEntries encode_edit(const Manifest& before, const Manifest& after, Buffer& out) {
  out.put_sized(as_bytes(after.layout));
  out.put(after.first_log_file);
  after.content.counters.encode(out);

  ObsoleteEntries obsolete{.bytes = kEditOverheadBytes, .hold_data = false};
  const std::vector<ManifestEntry> old_entries = sorted_entries(before.content);
  auto old = old_entries.begin();
  const auto remove_next = [&] {
    old->add_to(obsolete);
    obsolete.bytes += kEntryOverheadBytes;
    put_entry((old++)->key, {}, out);
  };
  for (const ManifestEntry& entry : sorted_entries(after.content)) {
    while (old != old_entries.end() && old->key < entry.key) remove_next();
    if (old != old_entries.end() && old->key == entry.key) {
      const ManifestEntry& replaced = *old++;
      if (replaced.value == entry.value) continue;
      replaced.add_to(obsolete);
    }
    put_entry(entry.key, entry.encoded().bytes(), out);
  }
  while (old != old_entries.end()) remove_next();
  return obsolete;
}

void ManifestReplay::apply(Bytes edit) {
  ByteReader in(edit, "manifest");
  fields_.layout = as_text(in.get_sized());
  fields_.first_log_file = in.get<uint32_t>();
  fields_.content.counters = Counters::decode(in, format::kVersion);
  if (std::exchange(has_edits_, true)) obsolete_bytes_ += kEditOverheadBytes;
  while (!in.done()) {
    // Braces run their initialisers in order.
    const ManifestKey key{in.get<ManifestKey::Kind>(), in.get<uint64_t>(), in.get_varint()};
    const Bytes value = in.take(in.get_varint());
    const auto replaced = entries_.extract(key);
    if (replaced) obsolete_bytes_ += kEntryOverheadBytes + replaced.mapped().size();
    if (value.empty()) {
      check_stored(!replaced.empty(), "manifest");
      obsolete_bytes_ += kEntryOverheadBytes;
    } else {
      entries_.emplace(key, as_text(value));
    }
  }
}

Manifest ManifestReplay::finish(BufferPool& pool) const {
  Manifest manifest = fields_;
  for (const auto& [key, value] : entries_) {
    ByteReader in(as_bytes(value), "manifest");
    decode_entry(pool, key, in, manifest.content);
  }
  return manifest;
}

}  // namespace coppice
