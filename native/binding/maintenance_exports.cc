// Verification, backup and erasure.
#include "binding/exports.h"
#include "binding/values.h"
#include "ops/index_check.h"
#include "ops/key_search.h"
#include "store/file_check.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value start_file_check(Call call) {
  return run_in_background(
      call.Env(), [store = object_of<Store>(call[0])] { return reply_with(std::make_shared<FileCheck>(store)); });
}

Napi::Value check_more_files(Call call) {
  return run_in_background(call.Env(), [check = object_of<FileCheck>(call[0])]() -> Reply {
    if (!check->check_more()) return no_reply();
    return [check](Napi::Env env) {
      auto problems = Napi::Array::New(env);
      for (const std::string& problem : check->problems()) problems.Set(problems.Length(), problem);
      auto object = Napi::Object::New(env);
      object.Set("bytes", to_javascript(env, check->checked_bytes()));
      object.Set("problems", problems);
      return object;
    };
  });
}

Napi::Value check_notes(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0]), parent = object_of<const Version>(call[1]),
                                        version = object_of<const Version>(call[2])] {
    store->layout().check_notes(*parent, *version);
    return no_reply();
  });
}

Napi::Value start_index_check(Call call) {
  const RecordSet except = call[1].IsUndefined() ? RecordSet() : object_of<const View>(call[1])->live;
  return run_in_background(call.Env(), [view = object_of<const View>(call[0]), except] {
    return reply_with(std::make_shared<IndexCheck>(*view, view->live - except));
  });
}

Napi::Value check_more_keys(Call call) {
  return run_in_background(call.Env(),
                           [check = object_of<IndexCheck>(call[0])] { return reply_with(check->check_more()); });
}

// The manifest comes last, so that a copy that is cut off is no repository.
Napi::Value freeze_files(Call call) {
  return run_in_background(call.Env(), [store = object_of<Store>(call[0])]() -> Reply {
    const FrozenFiles frozen = store->freeze_files();
    std::vector<FrozenFile> files;
    for (const auto* kind : {&frozen.packs, &frozen.logs}) {
      for (const auto& [number, file] : *kind) files.push_back(file);
    }
    files.push_back(frozen.manifest);
    return [files](Napi::Env env) {
      auto array = Napi::Array::New(env);
      for (const FrozenFile& file : files) {
        auto object = Napi::Object::New(env);
        object.Set("name", file.name());
        object.Set("size", to_javascript(env, file.size()));
        object.Set("handle", handle_to(env, std::make_shared<const FrozenFile>(file)));
        array.Set(array.Length(), object);
      }
      return array;
    };
  });
}

Napi::Value read_frozen(Call call) {
  return run_in_background(call.Env(), [file = object_of<const FrozenFile>(call[0]), offset = whole_number(call[1]),
                                        most = whole_number(call[2])] { return reply_with(file->read(offset, most)); });
}

Napi::Value search_key(Call call) {
  const RecordSet earlier = call[3].IsUndefined() ? RecordSet() : *object_of<const RecordSet>(call[3]);
  return run_in_background(call.Env(), [store = object_of<Store>(call[0]), table = object_of<const Table>(call[1]),
                                        key = copy_bytes(call[2]), earlier] {
    const RecordSet found = store->without_erased(search_records(*store, *table, as_bytes(key)));
    return reply_with(std::make_shared<const RecordSet>(earlier | found));
  });
}

Napi::Value touches(Call call) {
  const auto store = object_of<Store>(call[0]);
  const RecordSet records = call[3].IsUndefined() ? store->erased() : *object_of<const RecordSet>(call[3]);
  const VersionId parent = whole_number(call[1], kVersionLimit);
  const VersionId id = whole_number(call[2], kVersionLimit);
  const auto table = call[4].IsUndefined() ? std::nullopt : std::optional(object_of<const Table>(call[4])->id);
  return run_in_background(call.Env(), [=]() -> Reply {
    const bool does = !records.empty() && store->layout().touches(parent, id, table, records);
    return [does](Napi::Env env) { return Napi::Boolean::New(env, does); };
  });
}

Napi::Value erase_records(Call call) {
  return run_in_background(call.Env(),
                           [store = object_of<Store>(call[0]), records = object_of<const RecordSet>(call[1]),
                            entries = catalog_entries(call[2])] {
                             store->erase(*records, entries);
                             return no_reply();
                           });
}

}  // namespace

void export_maintenance(Napi::Object exports) {
  define(exports, "startFileCheck", start_file_check);
  define(exports, "checkMoreFiles", check_more_files);
  define(exports, "checkNotes", check_notes);
  define(exports, "startIndexCheck", start_index_check);
  define(exports, "checkMoreKeys", check_more_keys);
  define(exports, "freezeFiles", freeze_files);
  define(exports, "readFrozen", read_frozen);
  define(exports, "searchKey", search_key);
  define(exports, "countRecords",
         [](Call call) { return to_javascript(call.Env(), object_of<const RecordSet>(call[0])->size()); });
  define(exports, "touches", touches);
  define(exports, "eraseRecords", erase_records);
}

}  // namespace coppice::binding
