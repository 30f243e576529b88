#include "ops/join_scan.h"

#include "base/quick.h"
#include "ops/record_spill.h"

namespace coppice {

std::shared_ptr<JoinScan> JoinScan::plan(const View& left, const View& right, const Filter& filter,
                                         std::vector<uint32_t> columns) {
  Fetch fetch = Fetch::kRight;
  if (RecordSpill::outgrow_pool(right, right.live - left.live)) {
    fetch = RecordSpill::outgrow_pool(left, left.live - right.live) ? Fetch::kNewer : Fetch::kLeft;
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
      left_only_(without(left, right)),
      right_only_(without(right, left)),
      left_filter_(fetch == Fetch::kRight ? Filter() : filter),
      columns_(std::move(columns)),
      fetch_(fetch) {
  will_read(view().table->key_columns);
  will_read(columns_);
  will_read(left_filter_.columns());
  constexpr size_t kBytesPerUnit = 64;
  for (const GroupPointer& group : view().groups_of(fetch == Fetch::kRight ? right_only_.live : left_only_.live)) {
    add_cost(group->decoded_bytes / kBytesPerUnit);
  }
  if (fetch != Fetch::kNewer) return;
  for (const Groups& morsel : morsels()) {
    planned_.put(morsel);
    for (const GroupPointer& group : morsel) places_.emplace(group.get(), places_.size());
  }
}

// By the plan, since a checkpoint may move groups between the two times that a pair is met.
bool JoinScan::is_newer(RecordId record, RecordId other) const {
  const auto place = [&](RecordId id) { return std::pair(places_.at(planned_.find(id).get()), id); };
  return place(record) > place(other);
}

BatchScan::Produced JoinScan::produce(size_t morsel) const {
  const Table& table = *view().table;
  Batch shared_keys = table.empty_batch(table.key_columns);
  Batch shared = table.empty_batch(columns_);
  Pairs from_left{morsel, true, {}, {}};
  Pairs from_right{morsel, false, {}, {}};
  visit_groups(morsel, [&](const Group& group, const GroupReader& reader, const Mask& mask) {
    const Mask right_only = group.mask_of(right_only_.live) & mask;
    Mask left = mask - right_only;
    left_filter_.apply([&](uint32_t column) { return reader.chunk(column); }, left);
    const Mask left_only = group.mask_of(left_only_.live) & left;
    const Selection both(left - left_only);
    reader.decode(table.key_columns, both, shared_keys);
    reader.decode(columns_, both, shared);
    find_pairs(group, left_only, from_left);
    find_pairs(group, right_only, from_right);
  });

  Produced out;
  ArrowOutput& batch = out.batches.emplace_back(shared.front().size(), size_bytes(shared_keys) + size_bytes(shared));
  batch.add_struct();
  batch.add(shared_keys);
  batch.add_struct();
  batch.add(shared);
  batch.repeat(1 + shared.size());

  add_pairs(std::move(from_left), out);
  add_pairs(std::move(from_right), out);
  return out;
}

void JoinScan::find_pairs(const Group& group, const Mask& mask, Pairs& pairs) const {
  const Namesakes found = find_partners(view(), group, mask, pairs.met_left ? right_only_ : left_only_);
  for (size_t i = 0; i < found.rows.size(); i++) {
    if (fetch_ == Fetch::kNewer && !is_newer(found.others[i], group.record_at(found.rows[i]))) continue;
    pairs.met.push_back(group.record_at(found.rows[i]));
    pairs.partners.push_back(found.others[i]);
  }
}

std::shared_ptr<RecordSpill> JoinScan::plan_spill() const {
  // The spill keeps the id of each partner in memory.
  constexpr size_t kMaxRecords = size_t{1} << 23;
  const RecordSet unshared = left_only_.live | right_only_.live;
  if (unshared.size() > kMaxRecords) return nullptr;
  RecordSpill::Batches batches;
  for (size_t morsel = 0; morsel < morsel_count(); morsel++) {
    Pairs pairs{morsel, true, {}, {}};
    for (const GroupPointer& group : morsels()[morsel]) {
      for (const bool is_left : {true, false}) {
        pairs.met_left = is_left;
        find_pairs(*group, group->mask_of((is_left ? left_only_ : right_only_).live), pairs);
      }
    }
    batches.push_back(std::move(pairs.partners));
  }
  return RecordSpill::plan(view(), std::move(batches));
}

RecordReader JoinScan::partner_reader(size_t morsel) const {
  if (fetch_ != Fetch::kNewer) return RecordReader(view());
  QuickAttempt::will_block();
  const std::lock_guard lock(spill_mutex_);
  if (!spill_) spill_ = plan_spill();
  return {view(), spill_->get(), morsel};
}

void JoinScan::add_pairs(Pairs pairs, Produced& out) const {
  if (pairs.met.empty()) return;
  RecordReader passing(view(), Access::kScan);
  RecordReader fetching = partner_reader(pairs.morsel);
  // Left rows that were met in the pass have been filtered already.
  if (!pairs.met_left) {
    const auto kept = left_filter_.matching(fetching.columns_of(pairs.partners), all_rows(pairs.met.size()));
    pairs = {pairs.morsel, false, pick(pairs.met, kept), pick(pairs.partners, kept)};
  }
  for (Records met = pairs.met, partners = pairs.partners; !met.empty();) {
    const size_t count = pairs_in_batch(passing, met, fetching, partners);
    Pairs portion{
        pairs.morsel, pairs.met_left, {met.data(), met.data() + count}, {partners.data(), partners.data() + count}};
    if (met.size() == pairs.met.size()) {
      out.batches.push_back(read_pairs(portion));
    } else {
      out.later.emplace_back([this, portion = std::move(portion)] { return read_pairs(portion); });
    }
    met = met.subspan(count);
    partners = partners.subspan(count);
  }
}

ArrowOutput JoinScan::read_pairs(const Pairs& pairs) const {
  RecordReader passing(view(), Access::kScan);
  std::array parts = {passing.read(pairs.met, view().table->key_columns), passing.read(pairs.met, columns_),
                      partner_reader(pairs.morsel).read(pairs.partners, columns_)};
  if (!pairs.met_left) std::swap(parts[1], parts[2]);
  ArrowOutput batch(pairs.met.size(), size_bytes(parts[0]) + size_bytes(parts[1]) + size_bytes(parts[2]));
  for (const Batch& part : parts) {
    batch.add_struct();
    batch.add(part);
  }
  return batch;
}

}  // namespace coppice
