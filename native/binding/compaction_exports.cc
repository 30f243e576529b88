#include "binding/exports.h"
#include "binding/values.h"
#include "store/compaction.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value forget_versions(Call call) {
  const auto store = object_of<Store>(call[0]);
  Work work = [store, versions = versions_of(call[1]), entries = catalog_entries(call[2])] {
    Notes notes;
    for (const VersionId version : versions) store->layout().forget(version, notes);
    store->commit({}, notes, entries);
    return no_reply();
  };
  return run_in_background(call.Env(), std::move(work), [store] { store->tidy(); });
}

Napi::Value waste(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0])]() -> Reply {
    return [found = measure_waste(*store)](Napi::Env env) {
      auto object = Napi::Object::New(env);
      object.Set("unusedBytes", to_javascript(env, found.unused_bytes));
      object.Set("packBytes", to_javascript(env, found.pack_bytes));
      return object;
    };
  });
}

Napi::Value check_room(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0]), heads = versions_of(call[1])] {
    check_room_to_compact(*store, heads);
    return no_reply();
  });
}

Napi::Value start_compaction(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0]), heads = versions_of(call[1])] {
    return reply_with(std::make_shared<Compaction>(store, heads));
  });
}

Napi::Value compact_more(Call call) {
  return run_in_background(call.Env(), [compaction = object_of<Compaction>(call[0])]() -> Reply {
    return [is_done = compaction->work_more()](Napi::Env env) { return Napi::Boolean::New(env, is_done); };
  });
}

}  // namespace

void export_compaction(Napi::Object exports) {
  define(exports, "forgetVersions", forget_versions);
  define(exports, "measureWaste", waste);
  define(exports, "checkRoomToCompact", check_room);
  define(exports, "startCompaction", start_compaction);
  define(exports, "compactMore", compact_more);
}

}  // namespace coppice::binding
