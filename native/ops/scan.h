#pragma once

#include <atomic>

#include "expr/filter.h"
#include "ops/group_reader.h"

namespace coppice {

// A parallel pass over a view's rows. It is divided into morsels, which are runs of row groups that any thread may
// process. Results are combined in morsel order, so they do not depend on which thread did what.
//
// Ownership: the reader's handle and the working threads share the Scan, which holds a copy of its View.
//
// Threads: many threads may call work() at once, and any thread may call cancel().
//
// Failure: if work() throws, a morsel's result is missing. The caller must cancel the scan and discard it.
class Scan {
 public:
  virtual ~Scan() = default;

  [[nodiscard]] size_t morsel_count() const { return morsels_.size(); }
  // Whether handing it to a worker would take longer than doing it.
  [[nodiscard]] bool is_small() const;

  // Processes morsels for a few milliseconds, or until it has about one batch of output.
  void work();
  [[nodiscard]] bool has_work() { return next_morsel_ < morsels_.size() || can_resume(); }
  // Runs the whole scan on this thread, instead of work(). May be called inside a QuickAttempt.
  void work_alone();
  // Threads at work stop after their current morsel.
  void cancel() { next_morsel_ = morsels_.size(); }

 protected:
  // Gets a pinned group and its rows that are live and match, at least one.
  using Visit = std::function<void(const Group& group, const GroupReader& reader, Mask rows)>;

  Scan(View view, Filter filter, size_t cost_per_row);

  [[nodiscard]] const View& view() const { return view_; }
  [[nodiscard]] const Filter& filter() const { return filter_; }
  [[nodiscard]] bool is_sparse() const { return is_sparse_; }
  [[nodiscard]] size_t group_count(size_t morsel) const { return morsels_[morsel].size(); }
  [[nodiscard]] const std::vector<Groups>& morsels() const { return morsels_; }
  void visit_groups(size_t morsel, const Visit& visit) const;
  // Keeps the morsel's result and returns its size in bytes.
  virtual size_t process(size_t morsel) = 0;
  // A morsel with much output may leave some for later. Does one such piece, if there is one, and returns its size.
  virtual std::optional<size_t> resume() { return std::nullopt; }
  [[nodiscard]] virtual bool can_resume() { return false; }
  // Before any work: joins up to `most` morsels into one. None takes more than one core's share of what is
  // left, so that the workers end together.
  void join_morsels(size_t most);
  // Before any work: names columns that the visits read, so that they are read ahead. The filter's are named already.
  void will_read(Positions columns);
  void add_cost(size_t units) { cost_ += units; }

 private:
  [[nodiscard]] bool may_match(const Group& group) const;
  [[nodiscard]] bool reads_all_columns() const { return read_columns_.size() == view_.table->types.size(); }
  void read_ahead(size_t morsel) const;
  void read_pages_ahead(size_t morsel) const;
  void read_headers_ahead(size_t morsel) const;
  void read_chunks_ahead(size_t morsel) const;

  View view_;
  Filter filter_;
  std::shared_ptr<const Membership> head_index_;
  std::vector<Groups> morsels_;
  // Ascending.
  std::vector<uint32_t> read_columns_;
  size_t cost_ = 0;
  size_t read_ahead_morsels_ = 4;
  // The view holds few of the rows of its groups, as one that an index has narrowed does.
  bool is_sparse_ = false;
  std::atomic<size_t> next_morsel_ = 0;
};

}  // namespace coppice
