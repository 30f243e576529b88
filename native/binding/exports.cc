#include "binding/exports.h"

#include "binding/values.h"

namespace coppice::binding {

Napi::Object export_all(Napi::Env env, Napi::Object exports) {
  start_jobs(env);
  define(exports, "setErrorFactory", [](const Napi::CallbackInfo& call) {
    set_error_factory(call.Env(), call[0].As<Napi::Function>());
    return call.Env().Undefined();
  });
  define(exports, "release", [](const Napi::CallbackInfo& call) {
    release(call[0]);
    return call.Env().Undefined();
  });
  define(exports, "adjustExternalMemory", [](const Napi::CallbackInfo& call) {
    Napi::MemoryManagement::AdjustExternalMemory(call.Env(), call[0].As<Napi::Number>());
    return call.Env().Undefined();
  });
  define(exports, "discard", [](const Napi::CallbackInfo& call) {
    call[0].As<Napi::ArrayBuffer>().Detach();
    return call.Env().Undefined();
  });
  exports.Set("kernels", kernel_set_name());
  export_store(exports);
  export_reads(exports);
  export_keys(exports);
  export_indexes(exports);
  export_writes(exports);
  export_schemas(exports);
  export_comparisons(exports);
  export_history(exports);
  export_compaction(exports);
  export_maintenance(exports);
  return exports;
}

}  // namespace coppice::binding
