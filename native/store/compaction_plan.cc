#include "store/compaction_plan.h"

#include "store/pack_usage.h"

namespace coppice {
namespace {

// A pack or an index is worth writing again if no more than this share of it stays. So a compaction writes at most two
// bytes for each that it frees.
constexpr double kWorthwhileShare = 2.0 / 3;
// Further packs are taken, the emptiest first, for as long as more than this share of all packs would stay unused.
constexpr double kToleratedWaste = 0.1;
// Each compaction seals the newest pack. Once there are this many short ones, they are joined.
constexpr size_t kManyShortPacks = 4;

// The share of their size that is left of the blocks when deflated, going by parts of a few of them.
double deflated_share(BufferPool& pool, const std::vector<Block>& blocks) {
  constexpr size_t kSamples = 8;
  constexpr size_t kSliceBytes = size_t{32} << 10;
  double plain_bytes = 0;
  double deflated_bytes = 0;
  for (size_t i = 0; i < blocks.size(); i += (blocks.size() + kSamples - 1) / kSamples) {
    const Pin pin = pool.pin(blocks[i], Access::kScan);
    Buffer sample;
    const size_t size = pin.bytes.size();
    for (size_t start = 0; start < size; start += std::max(size / kSamples, kSliceBytes)) {
      sample.append(pin.bytes.subspan(start, std::min(kSliceBytes, size - start)));
    }
    const auto deflated = deflate_page(sample.bytes());
    plain_bytes += static_cast<double>(size);
    deflated_bytes += static_cast<double>(size) *
                      (deflated ? static_cast<double>(deflated->size()) / static_cast<double>(sample.size()) : 1);
  }
  return plain_bytes == 0 ? 1 : deflated_bytes / plain_bytes;
}

struct Candidate {
  uint32_t pack = 0;
  double bytes = 0;
  double copy_bytes = 0;
  // The pages of open transactions, which would have to copy them when they commit.
  double pending_bytes = 0;
  bool holds_rebuilt_index = false;

  [[nodiscard]] double freed_bytes() const { return std::max(bytes - copy_bytes - pending_bytes, 0.0); }
  [[nodiscard]] double kept_share() const { return 1 - freed_bytes() / std::max(bytes, 1.0); }
};

std::vector<Candidate> worthwhile_packs(std::vector<Candidate> all, double short_bytes) {
  const auto is_short = [&](const Candidate& pack) { return pack.bytes < short_bytes && pack.pending_bytes == 0; };
  const bool joins_short = static_cast<size_t>(std::ranges::count_if(all, is_short)) >= kManyShortPacks;
  double total = 0;
  double unused = 0;
  for (const Candidate& pack : all) {
    total += pack.bytes;
    unused += pack.freed_bytes();
  }
  std::ranges::stable_sort(all, {}, &Candidate::kept_share);
  std::vector<Candidate> chosen;
  for (const Candidate& pack : all) {
    if (pack.kept_share() > kWorthwhileShare && unused <= total * kToleratedWaste && !(joins_short && is_short(pack))) {
      continue;
    }
    chosen.push_back(pack);
    unused -= pack.freed_bytes();
  }
  std::ranges::sort(chosen, {}, &Candidate::pack);
  return chosen;
}

// The packs that need no copying go first, to make room. The others go in the order in which they were written, which
// keeps neighbouring records together.
std::vector<PlannedStep> split_into_steps(const std::vector<Candidate>& packs, const std::map<IndexId, double>& indexes,
                                          std::optional<double> step_bytes) {
  std::vector<PlannedStep> steps;
  bool is_open = false;
  const auto step_for = [&](double bytes) -> PlannedStep& {
    if (!is_open || (step_bytes && static_cast<double>(steps.back().copy_bytes) + bytes > *step_bytes)) {
      steps.emplace_back();
    }
    is_open = true;
    steps.back().copy_bytes += static_cast<uint64_t>(bytes);
    return steps.back();
  };
  const auto add_packs = [&](bool goes_first) {
    for (const Candidate& pack : packs) {
      if (goes_first != (step_bytes && pack.copy_bytes == 0 && !pack.holds_rebuilt_index)) continue;
      PlannedStep& step = step_for(pack.copy_bytes);
      step.packs.insert(pack.pack);
      step.freed_bytes += static_cast<uint64_t>(pack.bytes);
    }
  };
  add_packs(true);
  is_open = false;
  for (const auto& [index, bytes] : indexes) step_for(bytes).indexes.insert(index);
  add_packs(false);
  return steps;
}

uint64_t size_of_packs(const std::map<uint32_t, PackState>& packs) {
  uint64_t bytes = 0;
  for (const auto& [number, pack] : packs) bytes += pack.bytes;
  return bytes;
}

}  // namespace

uint64_t CompactionPlan::peak_extra_bytes() const {
  uint64_t peak = 0;
  uint64_t copied = 0;
  uint64_t freed = 0;
  for (const PlannedStep& step : steps) {
    copied += step.copy_bytes;
    peak = std::max(peak, copied - std::min(copied, freed));
    freed += step.freed_bytes;
  }
  return peak;
}

CompactionPlan plan_compaction(Store& store, const Change& content, const Liveness& liveness, CompactionScope scope,
                               const RecordSet& at_heads, uint32_t end) {
  std::map<uint32_t, PackState> packs = store.packs().survey();
  packs.erase(packs.lower_bound(end), packs.end());
  const uint64_t total = size_of_packs(packs);
  const auto least_pack_bytes = static_cast<double>(store.packs().least_sealed_bytes());
  const bool is_one_step = static_cast<double>(total) <= 2 * least_pack_bytes;
  if (is_one_step) scope = CompactionScope::kEverything;

  const double rebuilt_share = scope == CompactionScope::kEverything ? 1 : kWorthwhileShare;
  StoreUsage usage = measure_usage(store.pool(), content, liveness, rebuilt_share, at_heads);
  CompactionPlan plan;
  plan.is_tiny = scope == CompactionScope::kEverything && usage.plain_bytes <= least_pack_bytes / 4;
  const double share = deflated_share(store.pool(), plan.is_tiny ? usage.data : usage.cold_data);
  if (plan.is_tiny) {
    for (auto& [index, bytes] : usage.rebuilt) bytes = 0;
  }

  std::vector<Candidate> chosen;
  for (const auto& [number, pack] : packs) {
    const PackUsage& used = usage.packs[number];
    const double deflated_bytes = plan.is_tiny ? used.live_bytes : used.cold_bytes;
    chosen.push_back({.pack = number,
                      .bytes = static_cast<double>(pack.bytes),
                      .copy_bytes = used.live_bytes - deflated_bytes * (1 - share),
                      .pending_bytes = static_cast<double>(pack.pending_bytes),
                      .holds_rebuilt_index = used.holds_rebuilt_index});
  }
  if (scope == CompactionScope::kWorthwhile) chosen = worthwhile_packs(std::move(chosen), least_pack_bytes / 4);
  const auto step_bytes = static_cast<double>(store.packs().sealed_bytes(total));
  plan.steps = split_into_steps(chosen, usage.rebuilt, is_one_step ? std::nullopt : std::optional(step_bytes));
  if (!plan.steps.empty()) plan.steps.front().copy_bytes += static_cast<uint64_t>(usage.buffered_bytes * share);
  return plan;
}

Waste measure_waste(Store& store, uint64_t least_bytes) {
  const auto packs = store.packs().survey();
  const uint64_t total = size_of_packs(packs);
  if (total < least_bytes) return {0, total};
  // Held so that its pages stay readable if a compaction ends meanwhile.
  const auto generation = store.generation();
  const Change content = generation->content();
  const StoreUsage usage = measure_usage(store.pool(), content, Liveness(store, content), kWorthwhileShare, {});
  uint64_t used = 0;
  for (const auto& [number, pack] : usage.packs) used += static_cast<uint64_t>(pack.live_bytes);
  for (const auto& [index, bytes] : usage.rebuilt) used += static_cast<uint64_t>(bytes);
  for (const auto& [number, pack] : packs) used += pack.pending_bytes;
  return {total - std::min(total, used), total};
}

}  // namespace coppice
