#include "ops/join_scan.h"

namespace coppice {
namespace {

constexpr size_t kLookupCost = 32;

bool stays_in_pool(const View& view, const RecordSet& records) {
  size_t bytes = 0;
  for (const GroupPointer& group : view.groups_of(records)) bytes += group->data.in_memory() ? 0 : group->data.size;
  return bytes <= view.store->pool().budget_bytes() / 2;
}

}  // namespace

std::shared_ptr<JoinScan> JoinScan::plan(const View& left, const View& right, const Filter& filter,
                                         std::vector<uint32_t> columns) {
  Fetch fetch = Fetch::kRight;
  if (!stays_in_pool(right, right.live - left.live)) {
    fetch = stays_in_pool(left, left.live - right.live) ? Fetch::kLeft : Fetch::kNewer;
  }
  return std::shared_ptr<JoinScan>(new JoinScan(left, right, filter, std::move(columns), fetch));
}

// Only a pass over the left side alone may skip row groups by the filter.
JoinScan::JoinScan(const View& left, const View& right, const Filter& filter, std::vector<uint32_t> columns,
                   Fetch fetch)
    : BatchScan(view_of_both(
                    left, right,
                    fetch == Fetch::kRight ? left.live : (fetch == Fetch::kLeft ? right.live : left.live | right.live)),
                fetch == Fetch::kRight ? filter : Filter(), 2 * columns.size() + kLookupCost + filter.cost()),
      left_only_(left.live - right.live),
      right_only_(right.live - left.live),
      left_filter_(fetch == Fetch::kRight ? Filter() : filter),
      columns_(std::move(columns)),
      fetch_(fetch) {}

std::deque<ArrowOutput> JoinScan::produce(size_t morsel) const {
  const Table& table = *view().table;
  Batch shared_keys = table.empty_batch(table.key_columns);
  Batch shared = table.empty_batch(columns_);
  std::vector<RecordId> lefts;
  std::vector<RecordId> rights;
  visit_groups(morsel, [&](const Group& group, const GroupReader& reader, const Mask& mask) {
    const Mask right_only = right_only_.mask(group.first, group.rows) & mask;
    Mask left = mask - right_only;
    left_filter_.apply([&](uint32_t column) { return reader.chunk(column); }, left);
    const Mask left_only = left_only_.mask(group.first, group.rows) & left;
    const Selection both(left - left_only);
    reader.decode(table.key_columns, both, shared_keys);
    reader.decode(columns_, both, shared);
    find_pairs(group, left_only, true, lefts, rights);
    find_pairs(group, right_only, false, lefts, rights);
  });

  std::deque<ArrowOutput> out;
  ArrowOutput& batch = out.emplace_back(shared.front().size(), size_bytes(shared_keys) + size_bytes(shared));
  batch.add_struct();
  batch.add(shared_keys);
  batch.add_struct();
  batch.add(shared);
  batch.repeat(1 + shared.size());

  RecordReader reader(view());
  for (size_t done = 0; done < lefts.size();) {
    const size_t count =
        pairs_in_batch(reader, std::span(lefts).subspan(done), reader, std::span(rights).subspan(done));
    add_pairs(std::span(lefts).subspan(done, count), std::span(rights).subspan(done, count), out);
    done += count;
  }
  return out;
}

void JoinScan::find_pairs(const Group& group, const Mask& mask, bool are_left, std::vector<RecordId>& lefts,
                          std::vector<RecordId>& rights) const {
  std::vector<RecordId> own;
  std::vector<RecordId> others;
  find_namesakes(view(), group, mask, are_left ? right_only_ : left_only_, false, [&](const Namesakes& found) {
    for (size_t i = 0; i < found.rows.size(); i++) {
      if (fetch_ == Fetch::kNewer && found.others[i] < group.first + found.rows[i]) continue;
      own.push_back(group.first + found.rows[i]);
      others.push_back(found.others[i]);
    }
  });
  RecordReader reader(view());
  const std::vector<uint32_t> all = all_rows(own.size());
  // Left rows that were met in the pass have been filtered already.
  for (const uint32_t i : are_left ? all : left_filter_.matching(reader.columns_of(others), all)) {
    lefts.push_back(are_left ? own[i] : others[i]);
    rights.push_back(are_left ? others[i] : own[i]);
  }
}

void JoinScan::add_pairs(Records lefts, Records rights, std::deque<ArrowOutput>& out) const {
  RecordReader reader(view());
  const std::array parts = {reader.read(lefts, view().table->key_columns), reader.read(lefts, columns_),
                            reader.read(rights, columns_)};
  ArrowOutput& batch =
      out.emplace_back(lefts.size(), size_bytes(parts[0]) + size_bytes(parts[1]) + size_bytes(parts[2]));
  for (const Batch& part : parts) {
    batch.add_struct();
    batch.add(part);
  }
}

}  // namespace coppice
