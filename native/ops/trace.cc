#include "ops/trace.h"

#include "ops/key_reads.h"

namespace coppice {

Trace make_trace(const View& view, Bytes key) {
  Trace trace{view.table->id, std::nullopt, {}};
  if (key.empty()) return trace;
  const Keys keys = decode_key(*view.table, key);
  std::vector<RecordId> records;
  const RunSlice::Visit collect = [&](uint32_t /*row*/, const LeafView& leaf, size_t entry) {
    records.push_back(leaf.number(entry));
    return true;
  };
  const auto generation = view.store->generation();
  const auto levels = generation->stack(trace.table).pieces();
  for (const LevelPointer& level : *levels) {
    for (const Stratum& stratum : level->strata) {
      for (const RunSlice& run : whole_runs(stratum.runs)) run.find(view.store->pool(), keys, std::array{0U}, collect);
    }
  }
  trace.key.emplace(keys[0]);
  trace.records = RecordSet::of(std::move(records));
  return trace;
}

size_t find_change(Layout& layout, std::span<const std::shared_ptr<const Trace>> traces,
                   std::span<const VersionId> versions) {
  check_contract(!versions.empty(), "no versions");
  size_t place = 0;
  const auto may_change = [&](const std::shared_ptr<const Trace>& trace) {
    return layout.may_change(versions[place + 1], versions[place], *trace);
  };
  while (place + 1 < versions.size() && std::none_of(traces.begin(), traces.end(), may_change)) place++;
  return place;
}

}  // namespace coppice
