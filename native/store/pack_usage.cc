#include "store/pack_usage.h"

#include "store/relocation.h"

namespace coppice {
namespace {

void add_block_usage(const Block& block, double share, StoreUsage& usage) {
  usage.plain_bytes += share * block.size;
  if (block.in_memory()) {
    usage.buffered_bytes += share * block.size;
  } else {
    usage.packs[block.page.pack].live_bytes += share * stored_bytes(block);
  }
}

void add_data_usage(const Block& data, double share, bool is_cold, StoreUsage& usage) {
  add_block_usage(data, share, usage);
  usage.data.push_back(data);
  if (!is_cold || data.in_memory() || data.page.inflated_size != 0) return;
  usage.packs[data.page.pack].cold_bytes += share * stored_bytes(data);
  usage.cold_data.push_back(data);
}

void add_group_usage(const Groups& groups, const Liveness& liveness, const RecordSet& at_heads, StoreUsage& usage) {
  struct NeededValue {
    const Block* block = nullptr;
    bool is_at_head = false;
  };
  std::map<BlockAddress, NeededValue> values;
  for (const GroupPointer& group : groups) {
    const size_t rows = liveness.needed_rows(*group);
    if (rows == 0) continue;
    const double share = static_cast<double>(rows) / group->rows;
    add_data_usage(group->data, share, is_cold(*group, rows, at_heads), usage);
    if (group->summary) add_block_usage(*group->summary, share, usage);
    if (group->outline) add_block_usage(*group->outline, share, usage);
    if (!group->large_values) continue;
    for (const LargeValue& value : *group->large_values) {
      const RecordId record = group->record_at(value.row);
      if (!liveness.needs(record)) continue;
      NeededValue& needed = values[address_of(value.block)];
      needed = {&value.block, needed.is_at_head || at_heads.contains(record)};
    }
  }
  for (const auto& [address, value] : values) add_data_usage(*value.block, 1, !value.is_at_head, usage);
}

}  // namespace

double stored_bytes(const Block& block) {
  if (block.in_memory()) return 0;
  return static_cast<double>(block.size) * block.page.size / std::max(block.page.content_size(), 1U);
}

StoreUsage measure_usage(BufferPool& pool, const Change& content, const Liveness& liveness, double rebuilt_share,
                         const RecordSet& at_heads) {
  StoreUsage usage;
  add_group_usage(content.groups, liveness, at_heads, usage);
  Change::for_each_index(content, [&](auto id, const auto& all_pieces) {
    const auto pieces = placed(all_pieces, false);
    const auto buffered = static_cast<double>(total_bytes(all_pieces) - total_bytes(pieces));
    usage.buffered_bytes += buffered;
    usage.plain_bytes += buffered;
    if (pieces.empty()) return;
    const double share = live_share(pool, liveness, id, pieces);
    const bool is_rebuilt = std::min(share, 1.0) <= rebuilt_share;
    usage.plain_bytes += static_cast<double>(total_bytes(pieces)) * (is_rebuilt ? share : 1);
    double* const new_bytes = is_rebuilt ? &usage.rebuilt[id] : nullptr;
    for (const auto& piece : pieces) {
      for_each_block(*piece, [&](const Block& block) {
        if (block.in_memory()) return;
        PackUsage& pack = usage.packs[block.page.pack];
        if (new_bytes == nullptr) {
          pack.live_bytes += stored_bytes(block);
          return;
        }
        pack.holds_rebuilt_index = true;
        *new_bytes += share * stored_bytes(block);
      });
    }
  });
  return usage;
}

}  // namespace coppice
