#include "base/quick.h"
#include "binding/exports.h"
#include "binding/values.h"
#include "ops/aggregate_scan.h"
#include "ops/join_scan.h"
#include "ops/key_reads.h"
#include "ops/part_scan.h"
#include "ops/version_scans.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

// Handles cannot cross threads, so workers find a scan by its number.
class SharedScans {
 public:
  // Never destroyed: workers may outlive every static.
  static SharedScans& instance() {
    static auto* const kScans = new SharedScans();
    return *kScans;
  }

  uint64_t add(const std::shared_ptr<Scan>& scan) {
    const std::lock_guard lock(mutex_);
    std::erase_if(scans_, [](const auto& entry) { return entry.second.expired(); });
    scans_[++last_number_] = scan;
    return last_number_;
  }

  std::shared_ptr<Scan> find(uint64_t number) {
    const std::lock_guard lock(mutex_);
    const auto found = scans_.find(number);
    return found == scans_.end() ? nullptr : found->second.lock();
  }

 private:
  std::mutex mutex_;
  std::map<uint64_t, std::weak_ptr<Scan>> scans_;
  uint64_t last_number_ = 0;
};

template <class T>
std::shared_ptr<T> scan_as(Napi::Value handle) {
  auto scan = std::dynamic_pointer_cast<T>(object_of<Scan>(handle));
  check_contract(scan != nullptr, "a scan of the wrong kind");
  return scan;
}

std::vector<uint32_t> columns_of(Napi::Value value, const Table& table) {
  const auto array = value.As<Napi::Array>();
  std::vector<uint32_t> columns(array.Length());
  check_contract(!columns.empty(), "no columns");
  for (uint32_t i = 0; i < columns.size(); i++) {
    columns[i] = static_cast<uint32_t>(whole_number(array.Get(i), table.types.size() - 1));
  }
  return columns;
}

Reply reply_with_plan(std::shared_ptr<Scan> scan) {
  return [scan = std::move(scan)](Napi::Env env) {
    auto plan = Napi::Object::New(env);
    plan.Set("scan", handle_to(env, scan));
    plan.Set("morsels", to_javascript(env, scan->morsel_count()));
    if (!scan->is_small()) plan.Set("number", to_javascript(env, SharedScans::instance().add(scan)));
    return plan;
  };
}

Napi::Value view_of_version(Call call) {
  View view =
      committed_view(object_of<Store>(call[0]), *object_of<const Version>(call[1]), object_of<const Table>(call[2]));
  view.head = text(call[3]);
  return handle_to(call.Env(), std::make_shared<const View>(std::move(view)));
}

// The arguments are the view, a buffer that starts with the key, and the key's size. `read(view, key)` gives the rows.
// Making a Buffer takes as long as the read, so rows that fit go back in the one that brought the key.
template <class Read>
Napi::Value read_by_key(Call call, Read read) {
  const auto view = object_of<const View>(call[0]);
  const std::span<uint8_t> exchange = borrow_bytes(call[1]);
  const Bytes key = exchange.first(whole_number(call[2], exchange.size()));
  try {
    const QuickAttempt attempt;
    const std::optional<Buffer> rows = read(*view, key);
    if (!rows) return call.Env().Undefined();
    if (rows->size() > exchange.size()) return to_javascript(call.Env(), *rows);
    std::ranges::copy(rows->bytes(), exchange.begin());
    return to_javascript(call.Env(), rows->size());
  } catch (const NotQuick&) {
    return run_in_background(
        call.Env(), [view, read, own = std::string(as_text(key))] { return reply_with(read(*view, as_bytes(own))); });
  }
}

Napi::Value get(Call call) { return read_by_key(call, read_row); }

Napi::Value get_by_index(Call call) {
  return read_by_key(
      call, [index = whole_number(call[3]), is_unique = flag(call[4]), most = whole_number(call[5])](
                const View& view, Bytes key) { return read_rows_by_index(view, index, key, is_unique, most); });
}

// The arguments are the views, the filter and the columns. `make(views, filter, columns)` gives the scan.
template <class Make>
Napi::Value plan_batches(Call call, Make make) {
  std::vector<View> views = views_of(call[0]);
  Filter filter = filter_of(call[1], *views.front().table);
  std::vector<uint32_t> columns = columns_of(call[2], *views.front().table);
  return run_quickly(call.Env(),
                     [make, views = std::move(views), filter = std::move(filter), columns = std::move(columns)] {
                       return reply_with_plan(make(views, filter, columns));
                     });
}

Napi::Value plan_scan(Call call) {
  return plan_batches(call, [](auto& views, auto& filter, auto& columns) {
    return std::make_shared<RowScan>(views.front(), filter, columns);
  });
}

Napi::Value plan_part(Call call) {
  const auto index = static_cast<uint32_t>(whole_number(call[3], UINT32_MAX));
  const auto count = static_cast<uint32_t>(whole_number(call[4], UINT32_MAX));
  return plan_batches(call, [index, count](auto& views, auto& filter, auto& columns) {
    return std::make_shared<PartScan>(views.front(), index, count, filter, columns);
  });
}

Napi::Value plan_difference(Call call) {
  return plan_batches(call, [by_key = flag(call[3])](auto& views, auto& filter, auto& columns) {
    return std::make_shared<DifferenceScan>(views.front(), views.at(1), by_key, filter, columns);
  });
}

Napi::Value plan_join(Call call) {
  return plan_batches(call, [](auto& views, auto& filter, auto& columns) {
    return JoinScan::plan(views.front(), views.at(1), filter, columns);
  });
}

Napi::Value plan_versions(Call call) {
  return plan_batches(call, [min_holders = whole_number(call[3])](auto& views, auto& filter, auto& columns) {
    return std::make_shared<VersionScan>(VersionSet(views), min_holders, filter, columns);
  });
}

Napi::Value plan_aggregate(Call call) {
  std::vector<View> views = views_of(call[0]);
  const Table& table = *views.front().table;
  std::vector<Aggregate> aggregates;
  for (ByteReader in(borrow_bytes(call[2]), "aggregate"); !in.done();)
    aggregates.push_back(Aggregate::decode(in, table.types));
  Filter filter = filter_of(call[1], table);
  return run_quickly(call.Env(),
                     [views = std::move(views), filter = std::move(filter), aggregates = std::move(aggregates)] {
                       return reply_with_plan(std::make_shared<AggregateScan>(VersionSet(views), filter, aggregates));
                     });
}

Napi::Value work_on_scan(Call call) {
  const auto scan = SharedScans::instance().find(whole_number(call[0]));
  if (scan) scan->work();
  return call.Env().Undefined();
}

Napi::Value has_work(Call call) { return Napi::Boolean::New(call.Env(), object_of<Scan>(call[0])->has_work()); }

Napi::Value work_alone(Call call) {
  return run_quickly(call.Env(), [scan = object_of<Scan>(call[0])] {
    scan->work_alone();
    return no_reply();
  });
}

Napi::Value take_batch(Call call) {
  auto batch = scan_as<BatchScan>(call[0])->take();
  return to_javascript(call.Env(), batch);
}

Napi::Value cancel_scan(Call call) {
  object_of<Scan>(call[0])->cancel();
  return call.Env().Undefined();
}

Napi::Value plan_range(Call call) {
  const auto view = object_of<const View>(call[0]);
  Filter filter = filter_of(call[1], *view->table);
  std::vector<uint32_t> columns = columns_of(call[2], *view->table);
  const uint64_t limit = whole_number(call[4]);
  return handle_to(call.Env(),
                   std::make_shared<RangeScan>(*view, std::move(columns), std::move(filter),
                                               index_of(call[5], *view->table), borrow_bytes(call[3]), limit));
}

Napi::Value next_in_range(Call call) {
  return run_quickly(call.Env(), [range = object_of<RangeScan>(call[0])] { return reply_with(range->next()); });
}

}  // namespace

void export_reads(Napi::Object exports) {
  define(exports, "viewOfVersion", view_of_version);
  define(exports, "get", get);
  define(exports, "getByIndex", get_by_index);
  define(exports, "planScan", plan_scan);
  define(exports, "planPart", plan_part);
  define(exports, "planDifference", plan_difference);
  define(exports, "planJoin", plan_join);
  define(exports, "planVersions", plan_versions);
  define(exports, "planAggregate", plan_aggregate);
  define(exports, "workOnScan", work_on_scan);
  define(exports, "hasWork", has_work);
  define(exports, "workAlone", work_alone);
  define(exports, "takeBatch", take_batch);
  define(exports, "aggregateResult",
         [](Call call) { return to_javascript(call.Env(), scan_as<AggregateScan>(call[0])->result()); });
  define(exports, "cancelScan", cancel_scan);
  define(exports, "planRange", plan_range);
  define(exports, "nextInRange", next_in_range);
}

}  // namespace coppice::binding
