#include "binding/exports.h"
#include "binding/values.h"
#include "ops/constraint_checks.h"
#include "ops/draft.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

// An empty result is the usual one, and gives undefined, which needs no handle.
Reply reply_with_rows(const View& view, RecordSet records) {
  return records.empty() ? no_reply() : reply_with(std::make_shared<const View>(view.narrowed(std::move(records))));
}

std::vector<uint32_t> columns_of(Napi::Value value, const View& view) {
  std::vector<uint32_t> columns = positions(value);
  check_contract(columns.empty() || std::ranges::max(columns) < view.table->types.size(), "a column");
  return columns;
}

Napi::Value inherit_indexes(Call call) {
  object_of<Draft>(call[0])->inherit_indexes(*object_of<const View>(call[1]));
  return call.Env().Undefined();
}

Napi::Value index_more(Call call) {
  return run_quickly(
      call.Env(), [draft = object_of<Draft>(call[0]), table = object_of<const Table>(call[1])]() -> Reply {
        return [is_done = draft->index_more(table)](Napi::Env env) { return Napi::Boolean::New(env, is_done); };
      });
}

Napi::Value rows_in_ranges(Call call) {
  return run_quickly(call.Env(), [view = object_of<const View>(call[0]), index = whole_number(call[1]),
                                  ranges = copy_bytes(call[2]), most = whole_number(call[3])] {
    auto records = records_in_ranges(*view, index, as_bytes(ranges), most);
    return records ? reply_with(std::make_shared<const View>(view->narrowed(std::move(*records)))) : no_reply();
  });
}

// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks): the analyser loses track of what a std::function owns.
Napi::Value matching_rows(Call call) {
  const auto view = object_of<const View>(call[0]);
  return run_quickly(call.Env(), [view, filter = filter_of(call[1], *view->table)] {
    return reply_with_rows(*view, matching_records(*view, filter));
  });
}

Napi::Value rows_with_other_values(Call call) {
  const auto before = object_of<const View>(call[0]);
  const auto after = object_of<const View>(call[2]);
  return run_quickly(
      call.Env(),
      [before, after, earlier = columns_of(call[1], *before), later = columns_of(call[3], *after)]() -> Reply {
        auto [removed, added] = records_with_other_values(*before, earlier, *after, later);
        const std::array replies = {reply_with_rows(*before, std::move(removed)),
                                    reply_with_rows(*after, std::move(added))};
        return [replies](Napi::Env env) {
          auto pair = Napi::Array::New(env, replies.size());
          for (uint32_t i = 0; i < replies.size(); i++) pair.Set(i, replies.at(i)(env));
          return pair;
        };
      });
}

Napi::Value probe_rows(Call call) {
  const auto rows = object_of<const View>(call[0]);
  const auto target = object_of<const View>(call[2]);
  return run_quickly(call.Env(),
                     [rows, target, columns = columns_of(call[1], *rows), index = index_of(call[3], *target->table),
                      wanted = enumerator(call[4], Probe::kMatches), matches_nulls = flag(call[5])] {
                       check_contract(!columns.empty(), "no columns");
                       RecordSet found = probe(*rows, columns, *target, index, wanted, matches_nulls);
                       return reply_with_rows(wanted == Probe::kMatches ? *target : *rows, std::move(found));
                     });
}
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)

}  // namespace

void export_indexes(Napi::Object exports) {
  define(exports, "inheritIndexes", inherit_indexes);
  define(exports, "indexMore", index_more);
  define(exports, "rowsInRanges", rows_in_ranges);
  define(exports, "matchingRows", matching_rows);
  define(exports, "rowsWithOtherValues", rows_with_other_values);
  define(exports, "probe", probe_rows);
}

}  // namespace coppice::binding
