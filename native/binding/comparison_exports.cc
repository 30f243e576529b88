#include "base/quick.h"
#include "binding/exports.h"
#include "binding/values.h"
#include "ops/diff.h"
#include "ops/merge.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value start_diff(Call call) {
  return run_quickly(
      call.Env(), [from = object_of<const View>(call[0]), to = object_of<const View>(call[1]),
                   origins = positions(call[2])] { return reply_with(std::make_shared<Diff>(*from, *to, origins)); });
}

Napi::Value changed_rows(Call call) {
  const auto second = call[3].IsUndefined() ? nullptr : object_of<const View>(call[3]);
  return run_quickly(call.Env(), [from = object_of<const View>(call[0]), to = object_of<const View>(call[1]),
                                  origins = positions(call[2]), second] {
    const auto [removed, added] = Diff(*from, *to, origins).changed_records();
    const RecordSet adopted = second ? added & second->live : RecordSet();
    const auto narrowed = [](const View& view, RecordSet live) {
      return std::make_shared<const View>(view.narrowed(std::move(live)));
    };
    return reply_with(std::vector{narrowed(*from, removed), narrowed(*to, added), narrowed(*to, adopted),
                                  narrowed(*to, added - adopted)});
  });
}

Napi::Value start_merge(Call call) {
  const Merge::Views views = {*object_of<const View>(call[0]), *object_of<const View>(call[1]),
                              *object_of<const View>(call[2])};
  return run_quickly(call.Env(), [views, table = object_of<const Table>(call[3]), policy = copy_bytes(call[4])] {
    QuickAttempt::spend(policy.size());
    return reply_with(std::make_shared<Merge>(views, MergePolicy::decode(table, as_bytes(policy))));
  });
}

template <class T, auto kMethod>
Napi::Value step(Call call) {
  return run_quickly(call.Env(), [object = object_of<T>(call[0])] { return reply_with(((*object).*kMethod)()); });
}

Napi::Value merge_more(Call call) {
  return run_in_background(call.Env(), [merge = object_of<Merge>(call[0]), draft = object_of<Draft>(call[1]),
                                        rule = enumerator(call[2], ThreeWay::Rule::kLeaveOut)] {
    return reply_with(merge->apply_more(*draft, rule));
  });
}

}  // namespace

void export_comparisons(Napi::Object exports) {
  define(exports, "startDiff", start_diff);
  define(exports, "nextDiffBatch", step<Diff, &Diff::next>);
  define(exports, "countMore", step<Diff, &Diff::count_more>);
  define(exports, "changedRows", changed_rows);
  define(exports, "startMerge", start_merge);
  define(exports, "nextUndecided", step<Merge, &Merge::next_undecided>);
  define(exports, "mergeMore", merge_more);
  define(exports, "usedSideRule", [](Call call) -> Napi::Value {
    return Napi::Boolean::New(call.Env(), object_of<Merge>(call[0])->used_side_rule());
  });
}

}  // namespace coppice::binding
