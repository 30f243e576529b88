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
  return run_in_background(call.Env(), [store = object_of<Store>(call[0]), least = whole_number(call[1])]() -> Reply {
    return [found = measure_waste(*store, least)](Napi::Env env) {
      auto object = Napi::Object::New(env);
      object.Set("unusedBytes", to_javascript(env, found.unused_bytes));
      object.Set("packBytes", to_javascript(env, found.pack_bytes));
      return object;
    };
  });
}

CompactionScope scope_of(Napi::Value value) { return enumerator(value, CompactionScope::kEverything); }

Napi::Value check_room(Call call) {
  Work work = [store = object_of<Store>(call[0]), scope = scope_of(call[1]), heads = versions_of(call[2])] {
    check_room_to_compact(*store, scope, heads);
    return no_reply();
  };
  return run_in_background(call.Env(), std::move(work));
}

Napi::Value start_compaction(Call call) {
  Work work = [store = object_of<Store>(call[0]), scope = scope_of(call[1]), heads = versions_of(call[2])] {
    return reply_with(std::make_shared<Compaction>(store, scope, heads));
  };
  return run_in_background(call.Env(), std::move(work));
}

Napi::Value compact_more(Call call) {
  return run_in_background(call.Env(), [compaction = object_of<Compaction>(call[0])]() -> Reply {
    const bool is_done = compaction->work_more();
    return [is_done, steps = compaction->finished_steps(), bytes = compaction->copy_bytes()](Napi::Env env) {
      auto object = Napi::Object::New(env);
      object.Set("isDone", is_done);
      object.Set("finishedSteps", to_javascript(env, uint64_t{steps}));
      object.Set("copyBytes", to_javascript(env, bytes));
      return object;
    };
  });
}

Napi::Value removed_pack_bytes(Call call) {
  return to_javascript(call.Env(), object_of<Store>(call[0])->packs().removed_bytes_in_use());
}

Napi::Value set_least_pack_bytes(Call call) {
  object_of<Store>(call[0])->packs().set_least_sealed_bytes(std::max<uint64_t>(whole_number(call[1]), 1024));
  return call.Env().Undefined();
}

Napi::Value count_row_groups(Call call) {
  return to_javascript(call.Env(), uint64_t{object_of<Store>(call[0])->generation()->groups().all().size()});
}

}  // namespace

void export_compaction(Napi::Object exports) {
  define(exports, "forgetVersions", forget_versions);
  define(exports, "measureWaste", waste);
  define(exports, "checkRoomToCompact", check_room);
  define(exports, "startCompaction", start_compaction);
  define(exports, "compactMore", compact_more);
  define(exports, "removedPackBytes", removed_pack_bytes);
  define(exports, "setLeastPackBytes", set_least_pack_bytes);
  define(exports, "countRowGroups", count_row_groups);
}

}  // namespace coppice::binding
