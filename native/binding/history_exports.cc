#include "binding/exports.h"
#include "binding/values.h"
#include "layout/changed_tables.h"
#include "ops/cut.h"
#include "ops/index_survey.h"
#include "ops/trace.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value start_trace(Call call) {
  return run_in_background(call.Env(), [view = object_of<const View>(call[0]), key = copy_bytes(call[1])] {
    return reply_with(std::make_shared<const Trace>(make_trace(*view, as_bytes(key))));
  });
}

Napi::Value first_change(Call call) {
  const auto handles = call[1].As<Napi::Array>();
  std::vector<std::shared_ptr<const Trace>> traces(handles.Length());
  for (uint32_t i = 0; i < traces.size(); i++) traces[i] = object_of<const Trace>(handles.Get(i));
  return run_quickly(call.Env(), [store = object_of<Store>(call[0]), traces, versions = versions_of(call[2])] {
    return reply_with(uint64_t{find_change(store->layout(), traces, versions)});
  });
}

Napi::Value cut(Call call) {
  const auto store = object_of<Store>(call[0]);
  Work work = [store, versions = versions_of(call[1]), entries = catalog_entries(call[2])] {
    cut_versions(*store, versions, entries);
    return no_reply();
  };
  return run_in_background(call.Env(), std::move(work), [store] { store->tidy(); });
}

Napi::Value changed_tables(Call call) {
  return run_quickly(call.Env(), [a = object_of<const Version>(call[0]), b = object_of<const Version>(call[1])] {
    Buffer ids;
    for (const TableId table : tables_that_differ(*a, *b)) ids.put(table);
    return reply_with(std::move(ids));
  });
}

Napi::Value describe_survey(Napi::Env env, const IndexSurvey& survey) {
  auto runs = Napi::Array::New(env);
  for (const IndexSurvey::OfRun& run : survey.runs) {
    auto counts = Napi::Object::New(env);
    counts.Set("entries", to_javascript(env, run.entries));
    counts.Set("met", to_javascript(env, run.met));
    counts.Set("live", to_javascript(env, run.live));
    runs.Set(runs.Length(), counts);
  }
  auto weights = Napi::Array::New(env);
  for (const uint64_t weight : survey.level_weights) weights.Set(weights.Length(), to_javascript(env, weight));
  auto object = Napi::Object::New(env);
  object.Set("runs", runs);
  object.Set("levelWeights", weights);
  object.Set("storedEntries", to_javascript(env, survey.stored_entries));
  return object;
}

Napi::Value survey_index(Call call) {
  return run_in_background(call.Env(), [view = object_of<const View>(call[0])]() -> Reply {
    return [survey = survey_key_index(*view)](Napi::Env env) { return describe_survey(env, survey); };
  });
}

}  // namespace

void export_history(Napi::Object exports) {
  define(exports, "surveyKeyIndex", survey_index);
  define(exports, "startTrace", start_trace);
  define(exports, "firstChange", first_change);
  define(exports, "cutVersions", cut);
  define(exports, "changedTables", changed_tables);
}

}  // namespace coppice::binding
