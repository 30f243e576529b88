#include "index/run.h"

#include "base/error.h"

namespace coppice {
namespace {

Chunk leaf_chunk(Bytes bytes, size_t position) {
  const RowGroupView group(bytes);
  return group.chunk(group.header(Leaf::kColumns.at(position).id, Leaf::kColumnTypes.at(position), position));
}

void put_key(const OwnedKey& key, Buffer& out) {
  out.put(key.head);
  out.put_sized(as_bytes(key.tail));
}

OwnedKey get_key(ByteReader& in) {
  const auto head = in.get<int64_t>();
  return OwnedKey({head, as_text(in.get_sized())});
}

}  // namespace

std::pair<size_t, uint64_t> Leaf::filter_bits(Key key, size_t filter_words) {
  const uint64_t hash = key.hash();
  uint64_t bits = 0;
  for (unsigned shift = 0; shift < 30; shift += 6) bits |= uint64_t{1} << ((hash >> shift) & 63);
  return {((hash >> 32) * filter_words) >> 32, bits};
}

LeafView::LeafView(Pin pin)
    : pin_(std::move(pin)),
      heads_(leaf_chunk(pin_.bytes, 0)),
      tails_(leaf_chunk(pin_.bytes, 1)),
      highs_(leaf_chunk(pin_.bytes, 2)),
      lows_(leaf_chunk(pin_.bytes, 3)) {}

std::string_view LeafView::value(size_t entry) const {
  if (!values_) values_ = leaf_chunk(pin_.bytes, 4);
  return values_->string(entry);
}

void LeafView::open_stamps() const { stamps_ = leaf_chunk(pin_.bytes, 5); }

size_t LeafView::skip(size_t entry, Key key, Stamp least) const {
  const auto is_skipped = [&](size_t at) { return at < size() && has_key(at, key) && stamp(at) >= least; };
  // Most keys have few entries, so the steps start small.
  size_t step = 1;
  for (; is_skipped(entry + step - 1); step *= 2) entry += step;
  while ((step /= 2) > 0) entry += is_skipped(entry + step - 1) ? step : 0;
  return entry;
}

size_t LeafView::lower_bound(Key key) const {
  size_t low = 0;
  size_t high = size();
  // Integer keys are often evenly spaced, and then the first guess is right.
  const ChunkHeader& range = heads_.header();
  if (range.min < key.head && key.head <= range.max) {
    const auto distance = [&](int64_t head) {
      return static_cast<double>(static_cast<uint64_t>(head) - static_cast<uint64_t>(range.min));
    };
    const auto guess =
        static_cast<size_t>(distance(key.head) / distance(range.max) * static_cast<double>(2 * (high - 1)) + 1) / 2;
    __builtin_prefetch(lows_.packed().data + guess * lows_.packed().bits / 8);
    if (precedes(guess, key)) {
      low = guess + 1;
    } else if (guess == 0 || precedes(guess - 1, key)) {
      return guess;
    } else {
      high = guess - 1;
    }
  }
  while (low < high) {
    const size_t middle = (low + high) / 2;
    precedes(middle, key) ? low = middle + 1 : high = middle;
  }
  return low;
}

Run::Run(std::vector<Leaf> leaves) : leaves_(std::move(leaves)) {
  for (const Leaf& leaf : leaves_) {
    size_bytes_ += uint64_t{leaf.block.size} + leaf.filter.size;
    entries_ += leaf.entries;
  }
}

RunPointer Run::make(BufferPool& pool, std::vector<Leaf> leaves, bool to_packs) {
  Run run(std::move(leaves));
  if (to_packs) {
    // In a page of its own, because opening a repository reads it.
    Block list = run.encode_list();
    pool.write(std::array{&list});
    run.stored_list_ = list;
  }
  return std::make_shared<const Run>(std::move(run));
}

Block Run::encode_list() const {
  Buffer list;
  for (const Leaf& leaf : leaves_) {
    put_key(leaf.first, list);
    put_key(leaf.last, list);
    list.put(leaf.last_stamp);
    list.put(leaf.entries);
    leaf.block.encode(list);
    leaf.filter.encode(list);
  }
  return Block::of(std::move(list));
}

void Run::encode(Buffer& out) const { (stored_list_ ? *stored_list_ : encode_list()).encode(out); }

Runs Run::decode(BufferPool& pool, ByteReader& in, size_t count) {
  std::vector<Block> lists;
  while (lists.size() < count) lists.push_back(Block::decode(in));
  for (size_t i = 1; i < lists.size(); i++) pool.read_page_ahead(lists[i]);
  Runs runs;
  for (const Block& list : lists) runs.push_back(read(pool, list));
  return runs;
}

RunPointer Run::read(BufferPool& pool, const Block& list) {
  const Pin pin = pool.pin(list, Access::kScan);
  // What a leaf in a pack takes in the list, apart from the tails of its keys.
  constexpr size_t kListedLeafBytes = 82;
  std::vector<Leaf> leaves;
  if (!list.in_memory()) leaves.reserve(pin.bytes.size() / kListedLeafBytes);
  for (ByteReader items(pin.bytes, "index run"); !items.done();) {
    // Braces run their initialisers in order.
    leaves.push_back({get_key(items), get_key(items), items.get<Stamp>(), items.get<uint32_t>(), Block::decode(items),
                      Block::decode(items)});
    check_stored(leaves.back().filter.size >= sizeof(uint64_t), "index run");
  }
  check_stored(!leaves.empty(), "index run");
  Run run(std::move(leaves));
  if (!list.in_memory()) run.stored_list_ = list;
  return std::make_shared<const Run>(std::move(run));
}

bool Run::lies_before(uint32_t pack) const {
  const auto is_earlier = [&](const Leaf& leaf) {
    return leaf.block.lies_before(pack) || leaf.filter.lies_before(pack);
  };
  return (stored_list_ && stored_list_->lies_before(pack)) || std::any_of(leaves_.begin(), leaves_.end(), is_earlier);
}

void Run::for_each_block(const VisitBlock& visit) const {
  for (const Leaf& leaf : leaves_) {
    visit(leaf.block);
    visit(leaf.filter);
  }
  if (stored_list_) visit(*stored_list_);
}

size_t Run::leaf_reaching(Key key, std::optional<Stamp> skipped) const {
  const auto leaf = std::partition_point(leaves_.begin(), leaves_.end(), [&](const Leaf& other) {
    const auto order = other.last.view() <=> key;
    return std::is_lt(order) || (std::is_eq(order) && skipped && other.last_stamp >= *skipped);
  });
  return static_cast<size_t>(leaf - leaves_.begin());
}

}  // namespace coppice
