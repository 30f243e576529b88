#include "ops/scan.h"

#include <chrono>
#include <thread>
#include <tuple>

#include "base/quick.h"

namespace coppice {
namespace {

// One call of work() ends at either limit, so that scans share the workers and a slow reader holds little memory.
constexpr auto kTimeSlice = std::chrono::milliseconds(20);
constexpr size_t kTimeSliceOutputBytes = size_t{12} << 20;
constexpr size_t kMaxMorselGroups = 1024;

}  // namespace

Scan::Scan(View view, Filter filter, size_t cost_per_row)
    : view_(std::move(view)), filter_(std::move(filter)), head_index_(tuple_oriented_membership({&view_, 1})) {
  constexpr size_t kUnitsPerChunk = 16;
  constexpr size_t kBytesPerUnit = 64;
  cost_per_row += filter_.cost();
  will_read(filter_.columns());
  size_t fixed_row_bytes = 0;
  for (const Type type : view_.table->types) fixed_row_bytes += type.width();
  size_t morsel_bytes = 0;
  size_t stored_rows = 0;
  // In the order of their pages, which need not be that of their records, so that no page is read twice.
  Groups groups = view_.groups_of(view_.live);
  const auto place = [](const GroupPointer& group) {
    return std::tuple(group->data.in_memory(), group->data.page.pack, group->data.page.offset);
  };
  if (!std::ranges::is_sorted(groups, {}, place)) std::ranges::stable_sort(groups, {}, place);
  for (GroupPointer& group : groups) {
    stored_rows += group->rows;
    if (!may_match(*group)) continue;
    const size_t string_bytes =
        group->decoded_bytes - std::min<size_t>(group->decoded_bytes, group->rows * fixed_row_bytes);
    cost_ += (group->rows + kUnitsPerChunk) * cost_per_row + string_bytes / kBytesPerUnit;
    // Small groups share a morsel. The others have their own, and are decoded straight into the output.
    morsel_bytes += group->decoded_bytes;
    if (morsels_.empty() || morsel_bytes > kMaxGroupBytes / 4 || morsels_.back().size() == kMaxMorselGroups) {
      morsels_.emplace_back();
      morsel_bytes = group->decoded_bytes;
    }
    morsels_.back().push_back(std::move(group));
  }
  is_sparse_ = GroupReader::are_few(view_.live.size(), stored_rows);
}

void Scan::join_morsels(size_t most) {
  static const size_t kThreads = std::max(2U, std::thread::hardware_concurrency());
  std::vector<Groups> joined;
  for (size_t next = 0; next < morsels_.size();) {
    const size_t end = next + std::clamp<size_t>((morsels_.size() - next) / kThreads, 1, most);
    Groups& groups = joined.emplace_back();
    for (; next < end; next++) std::move(morsels_[next].begin(), morsels_[next].end(), std::back_inserter(groups));
  }
  morsels_ = std::move(joined);
  read_ahead_morsels_ = std::max<size_t>(1, 2 * read_ahead_morsels_ / most);
}

void Scan::will_read(Positions columns) {
  read_columns_.insert(read_columns_.end(), columns.begin(), columns.end());
  std::ranges::sort(read_columns_);
  read_columns_.erase(std::unique(read_columns_.begin(), read_columns_.end()), read_columns_.end());
}

// Called as `morsel` starts. A chunk's place is known only from its header, so the headers are asked for earlier still.
void Scan::read_ahead(size_t morsel) const {
  if (is_sparse_) return;
  const auto ahead = [&](size_t distance, void (Scan::*hint)(size_t) const) {
    const size_t end = std::min(morsel + distance + 1, morsels_.size());
    for (size_t next = morsel == 0 ? 1 : morsel + distance; next < end; next++) (this->*hint)(next);
  };
  if (reads_all_columns()) return ahead(read_ahead_morsels_, &Scan::read_pages_ahead);
  ahead(4 * read_ahead_morsels_, &Scan::read_headers_ahead);
  ahead(2 * read_ahead_morsels_, &Scan::read_chunks_ahead);
}

void Scan::read_pages_ahead(size_t morsel) const {
  const Block* previous = nullptr;
  for (const GroupPointer& group : morsels_[morsel]) {
    const Block& block = group->data;
    if (previous == nullptr || block.page != previous->page) view_.store->pool().read_page_ahead(block);
    previous = &block;
  }
}

void Scan::read_headers_ahead(size_t morsel) const {
  BufferPool::LastPage page;
  for (const GroupPointer& group : morsels_[morsel]) {
    if (!BufferPool::reads_parts_of(group->data)) continue;
    const LazyPin pin = view_.store->pool().pin(group->data, Access::kScan, BufferPool::Extent::kParts, page);
    if (pin.loader != nullptr) RowGroupView::read_headers_ahead(pin.unloaded_bytes, *pin.loader, read_columns_);
  }
}

void Scan::read_chunks_ahead(size_t morsel) const {
  BufferPool& pool = view_.store->pool();
  BufferPool::LastPage page;
  const Block* previous = nullptr;
  for (const GroupPointer& group : morsels_[morsel]) {
    const Block& block = group->data;
    if (BufferPool::reads_parts_of(block)) {
      LazyPin pin = pool.pin(block, Access::kScan, BufferPool::Extent::kParts, page);
      if (pin.loader != nullptr) GroupReader(view_, *group, std::move(pin)).read_ahead(read_columns_);
    } else if (previous == nullptr || block.page != previous->page) {
      pool.read_ahead(block);
      previous = &block;
    }
  }
}

bool Scan::is_small() const { return cost_ <= QuickAttempt::kBudget; }

bool Scan::may_match(const Group& group) const {
  if (!filter_.can_skip_groups()) return true;
  const auto summary = GroupReader::summary(view_, group);
  return filter_.may_match([&](uint32_t column) { return summary.header(column); }, group.rows);
}

void Scan::work() {
  const auto deadline = std::chrono::steady_clock::now() + kTimeSlice;
  for (size_t output_bytes = 0; output_bytes < kTimeSliceOutputBytes && std::chrono::steady_clock::now() < deadline;) {
    if (const auto bytes = resume()) {
      output_bytes += *bytes;
      continue;
    }
    const size_t morsel = next_morsel_++;
    if (morsel >= morsels_.size()) break;
    read_ahead(morsel);
    output_bytes += process(morsel);
  }
}

void Scan::work_alone() {
  // A quick attempt that gave up resumes at the morsel where it did.
  for (; next_morsel_ < morsels_.size(); next_morsel_++) process(next_morsel_);
  while (can_resume()) {
    QuickAttempt::will_block();
    resume();
  }
}

void Scan::visit_groups(size_t morsel, const Visit& visit) const {
  BufferPool::LastPage page;
  for (const GroupPointer& group : morsels_[morsel]) {
    Mask mask = head_index_ ? group->mask_of(*head_index_, 0) : group->mask_of(view_.live);
    const bool is_sparse = GroupReader::are_few(count_set(mask), group->rows);
    const auto extent = reads_all_columns() && !is_sparse ? BufferPool::Extent::kAll : BufferPool::Extent::kParts;
    const GroupReader reader(view_, *group, view_.store->pool().pin(group->data, Access::kScan, extent, page));
    if (is_sparse) {
      const auto kept = filter_.matching(reader.columns(), set_rows(mask));
      std::ranges::fill(mask, 0);
      for (const uint32_t row : kept) set_bit(mask, row);
    } else {
      filter_.apply([&](uint32_t column) { return reader.chunk(column); }, mask);
    }
    if (!any_set(mask)) continue;
    if (!is_sparse) reader.load(read_columns_);
    visit(*group, reader, std::move(mask));
  }
}

}  // namespace coppice
