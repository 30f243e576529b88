#include "binding/exports.h"
#include "binding/values.h"
#include "io/format.h"
#include "store/store.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value open_store(Call call) {
  const SnapshotPolicy snapshots{enumerator(call[4], SnapshotPolicy::Kind::kTime),
                                 call[5].As<Napi::Number>().DoubleValue()};
  const StoreOptions options{text(call[1]), whole_number(call[2]), whole_number(call[3]), snapshots};
  return run_in_background(call.Env(), [path = text(call[0]), options] {
    return reply_with(std::make_shared<Store>(addon_file_system(), path, options));
  });
}

template <void (Store::*kMethod)()>
Napi::Value in_background(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0])] {
    ((*store).*kMethod)();
    return no_reply();
  });
}

Napi::Value statistics(Call call) {
  const auto store = object_of<Store>(call[0]);
  const BufferPool::Statistics pool = store->pool().statistics();
  auto object = Napi::Object::New(call.Env());
  object.Set("layout", store->layout_name());
  object.Set("format", store->format_version());
  object.Set("isReadOnly", store->directory().is_read_only());
  object.Set("residentBytes", to_javascript(call.Env(), pool.resident_bytes));
  object.Set("bytesRead", to_javascript(call.Env(), pool.bytes_read));
  for (const auto& [name, map] : {std::pair{"historyBytes", MapId::kLayoutNotes}, {"catalogBytes", MapId::kCatalog}}) {
    object.Set(name, to_javascript(call.Env(), total_bytes(*store->runs(map))));
  }
  object.Set("notesRead", to_javascript(call.Env(), store->notes_read()));
  object.Set("takesWrites", store->takes_writes());
  object.Set("logSyncs", to_javascript(call.Env(), store->log_sync_count()));
  return object;
}

template <double (Store::*kMethod)() const>
Napi::Value read_number(Call call) {
  return Napi::Number::New(call.Env(), ((*object_of<Store>(call[0])).*kMethod)());
}

Napi::Value free_bytes(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0])] { return reply_with(store->free_bytes()); });
}

Napi::Value read_catalog(Call call) {
  return run_quickly(call.Env(), [store = object_of<Store>(call[0]), key = text(call[1])] {
    return reply_with(sorted_map::get(store->pool(), *store->runs(MapId::kCatalog), key));
  });
}

Napi::Value list_catalog(Call call) {
  return run_quickly(
      call.Env(), [store = object_of<Store>(call[0]), prefix = text(call[1]), limit = whole_number(call[2])] {
        // As one buffer, since making thousands of small ones takes far longer.
        Buffer pairs;
        for (const auto& [key, value] : sorted_map::list(store->pool(), *store->runs(MapId::kCatalog), prefix, limit)) {
          pairs.put_sized(as_bytes(key));
          pairs.put_sized(as_bytes(value));
        }
        return reply_with(std::move(pairs));
      });
}

Napi::Value write_catalog(Call call) {
  const auto store = object_of<Store>(call[0]);
  Work work = [store, entries = catalog_entries(call[1]), forked = text(call[2]), dropped = text(call[3])] {
    Notes notes;
    if (!forked.empty()) store->layout().fork(forked, notes);
    if (!dropped.empty()) store->layout().drop(dropped, notes);
    store->commit({}, notes, entries);
    return no_reply();
  };
  return run_in_background(call.Env(), std::move(work), [store] { store->tidy(); });
}

Napi::Value checkout(Call call) {
  return run_quickly(call.Env(), [store = object_of<Store>(call[0]), ids = versions_of(call[1])] {
    return reply_with(store->layout().checkout(ids));
  });
}

}  // namespace

void export_store(Napi::Object exports) {
  define(exports, "openStore", open_store);
  define(exports, "closeStore", in_background<&Store::close>);
  define(exports, "upgradeManifest", in_background<&Store::upgrade_manifest>);
  define(exports, "upgradeLog", in_background<&Store::upgrade_log>);
  define(exports, "checkpoint", in_background<&Store::checkpoint>);
  define(exports, "backlog", read_number<&Store::backlog>);
  define(exports, "loggedBacklog", read_number<&Store::logged_backlog>);
  define(exports, "freeBytes", free_bytes);
  define(exports, "statistics", statistics);
  define(exports, "readCatalog", read_catalog);
  define(exports, "listCatalog", list_catalog);
  define(exports, "writeCatalog", write_catalog);
  define(exports, "newVersion",
         [](Call call) { return to_javascript(call.Env(), object_of<Store>(call[0])->new_version()); });
  define(exports, "checkout", checkout);
}

}  // namespace coppice::binding
