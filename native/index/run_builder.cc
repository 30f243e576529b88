#include "index/run_builder.h"

namespace coppice {
namespace {

constexpr size_t kLeafEntries = 2048;
constexpr size_t kLeafBytes = size_t{64} << 10;
// Each leaf's first and last key stay in memory, so long keys must not make leaves short.
constexpr size_t kMinLeafKeys = 128;
constexpr size_t kFilterBitsPerKey = 10;

}  // namespace

void RunBuilder::start_leaf() {
  entries_.clear();
  for (const Type type : Leaf::kColumnTypes) entries_.emplace_back(type);
}

void RunBuilder::add(Key key, uint64_t number, std::string_view value, Stamp stamp) {
  entries_[0].push(key.head);
  entries_[1].push_string(key.tail);
  entries_[2].push(number >> 32);
  entries_[3].push(number & UINT32_MAX);
  entries_[4].push_string(value);
  entries_[5].push(uint64_t{stamp});
  const size_t count = entries_[0].size();
  const size_t bytes = entries_[4].data().size() + (count >= kMinLeafKeys ? entries_[1].data().size() : 0);
  if (count == kLeafEntries || bytes >= kLeafBytes) end_leaf();
}

void RunBuilder::add(const Leaf& leaf) {
  if (leaf.entries >= kLeafEntries / 2 ||
      (leaf.block.size >= kLeafBytes / 2 && leaf.last.tail.size() * kMinLeafKeys <= 2 * size_t{leaf.block.size})) {
    end_leaf();
    return push(leaf);
  }
  const LeafView view(pool_, leaf, Access::kScan);
  for (size_t entry = 0; entry < view.size(); entry++) {
    add(view.key(entry), view.number(entry), view.value(entry), view.stamp(entry));
  }
}

void RunBuilder::end_leaf() {
  const size_t count = entries_[0].size();
  if (count == 0) return;
  const auto key = [&](size_t entry) { return Key{entries_[0].values<int64_t>()[entry], entries_[1].string(entry)}; };
  const size_t words = (count * kFilterBitsPerKey + 63) / 64;
  Buffer filter;
  filter.fill(words * sizeof(uint64_t), 0);
  for (size_t entry = 0; entry < count; entry++) {
    const auto [word, bits] = Leaf::filter_bits(key(entry), words);
    uint8_t* at = filter.data() + word * sizeof(uint64_t);
    store(at, load<uint64_t>(at) | bits);
  }
  push({OwnedKey(key(0)), OwnedKey(key(count - 1)), static_cast<Stamp>(entries_[5].values<int64_t>()[count - 1]),
        static_cast<uint32_t>(count), Block::of(encode_row_group(Leaf::kColumns, entries_, 0, count)),
        Block::of(std::move(filter))});
  start_leaf();
}

void RunBuilder::push(Leaf leaf) {
  const auto make_room = [&](Block Leaf::*part, size_t& written, size_t& waiting_bytes) {
    if (!to_packs_ || !(leaf.*part).in_memory()) return;
    const size_t size = (leaf.*part).size + format::kBlockAlignment;
    if (waiting_bytes + size > page_bytes_) {
      write(part, written);
      waiting_bytes = 0;
    }
    waiting_bytes += size;
  };
  make_room(&Leaf::block, written_blocks_, waiting_block_bytes_);
  make_room(&Leaf::filter, written_filters_, waiting_filter_bytes_);
  leaves_.push_back(std::move(leaf));
}

void RunBuilder::write(Block Leaf::*part, size_t& first) {
  std::vector<Block*> blocks;
  for (; first < leaves_.size(); first++) blocks.push_back(&(leaves_[first].*part));
  pool_.write(blocks, packing_);
}

RunPointer RunBuilder::finish() {
  end_leaf();
  if (to_packs_) {
    write(&Leaf::block, written_blocks_);
    write(&Leaf::filter, written_filters_);
  }
  return Run::make(pool_, std::move(leaves_), to_packs_);
}

}  // namespace coppice
