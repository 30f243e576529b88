#include "binding/exports.h"
#include "binding/values.h"
#include "ops/diff.h"
#include "ops/merge.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value start_diff(Call call) {
  return run_quickly(call.Env(), [from = object_of<const View>(call[0]), to = object_of<const View>(call[1])] {
    return reply_with(std::make_shared<Diff>(*from, *to));
  });
}

Napi::Value start_merge(Call call) {
  return run_quickly(call.Env(), [base = object_of<const View>(call[0]), ours = object_of<const View>(call[1]),
                                  theirs = object_of<const View>(call[2]), by_row = flag(call[3])] {
    return reply_with(std::make_shared<Merge>(*base, *ours, *theirs, by_row));
  });
}

template <class T, auto kMethod>
Napi::Value step(Call call) {
  return run_quickly(call.Env(), [object = object_of<T>(call[0])] { return reply_with(((*object).*kMethod)()); });
}

Napi::Value merge_more(Call call) {
  return run_in_background(call.Env(), [merge = object_of<Merge>(call[0]), draft = object_of<Draft>(call[1]),
                                        rule = enumerator(call[2], Merge::Rule::kTheirs)] {
    return reply_with(merge->apply_more(*draft, rule));
  });
}

}  // namespace

void export_comparisons(Napi::Object exports) {
  define(exports, "startDiff", start_diff);
  define(exports, "nextDiffBatch", step<Diff, &Diff::next>);
  define(exports, "countMore", step<Diff, &Diff::count_more>);
  define(exports, "startMerge", start_merge);
  define(exports, "nextConflicts", step<Merge, &Merge::next_conflicts>);
  define(exports, "mergeMore", merge_more);
}

}  // namespace coppice::binding
