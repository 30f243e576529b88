// The addon, on a simulated disk. test/support/simulated-disk.js loads it.
#include "base/quick.h"
#include "binding/exports.h"
#include "binding/values.h"
#include "simulated_disk.h"
#include "table_map_calls.h"

namespace coppice::binding {
namespace {

using testing::SimulatedDisk;
using Call = const Napi::CallbackInfo&;

// Never destroyed: open files may outlive every static.
const std::shared_ptr<SimulatedDisk>& disk() {
  static const auto* const kDisk = new std::shared_ptr(std::make_shared<SimulatedDisk>());
  return *kDisk;
}

uint32_t small_number(Napi::Value value) { return static_cast<uint32_t>(whole_number(value, UINT32_MAX)); }

Napi::Value describe_trail(Call call) {
  const SimulatedDisk::Trail trail = disk()->trail();
  auto calls = Napi::Array::New(call.Env());
  for (const std::string& name : trail.calls) calls.Set(calls.Length(), name);
  auto object = Napi::Object::New(call.Env());
  object.Set("calls", calls);
  object.Set("failed", trail.failed);
  object.Set("cuts", to_javascript(call.Env(), uint64_t{trail.cuts}));
  return object;
}

// Takes the error numbers of the preferred sync and of the fallback. Gives the outcome, and whether the fallback ran.
Napi::Value try_sync(Call call) {
  bool fell_back = false;
  const int outcome = sync_with_fallback([&] { return static_cast<int>(small_number(call[0])); },
                                         [&] {
                                           fell_back = true;
                                           return static_cast<int>(small_number(call[1]));
                                         });
  auto object = Napi::Object::New(call.Env());
  object.Set("outcome", outcome);
  object.Set("fellBack", fell_back);
  return object;
}

// Takes a store, and the least version and segment that it may give out from now on.
Napi::Value skip_numbers(Call call) {
  Change change;
  change.counters.version = whole_number(call[1], kVersionLimit);
  change.counters.segment = whole_number(call[2], kSegmentLimit);
  object_of<Store>(call[0])->commit(change, {}, {});
  return call.Env().Undefined();
}

Napi::Object export_with_disk(Napi::Env env, Napi::Object exports) {
  auto controls = Napi::Object::New(env);
  define(controls, "trail", describe_trail);
  define(controls, "fail", [](Call call) {
    disk()->fail(whole_number(call[0]), enumerator(call[1], SimulatedDisk::Fault::kNoSpace));
    return call.Env().Undefined();
  });
  define(controls, "cutPowerThroughout", [](Call call) {
    disk()->cut_power_throughout(text(call[0]), small_number(call[1]), small_number(call[2]));
    return call.Env().Undefined();
  });
  define(controls, "mend", [](Call call) {
    disk()->mend();
    return call.Env().Undefined();
  });
  define(controls, "holdSyncs", [](Call call) {
    disk()->hold_syncs(flag(call[0]));
    return call.Env().Undefined();
  });
  define(controls, "heldSyncs", [](Call call) { return to_javascript(call.Env(), uint64_t{disk()->held_syncs()}); });
  define(controls, "copyAfterCut", [](Call call) {
    disk()->copy_after_cut(text(call[0]), text(call[1]), small_number(call[2]), small_number(call[3]));
    return call.Env().Undefined();
  });
  define(controls, "removeFolder", [](Call call) {
    disk()->remove_folder(text(call[0]));
    return call.Env().Undefined();
  });
  define(controls, "setVolume", [](Call call) {
    disk()->set_volume(text(call[0]),
                       {whole_number(call[1]), flag(call[2]), flag(call[3]), flag(call[4]), flag(call[5])});
    return call.Env().Undefined();
  });
  define(controls, "usedBytes", [](Call call) { return to_javascript(call.Env(), disk()->used_bytes(text(call[0]))); });
  define(controls, "fileNames", [](Call call) -> Napi::Value {
    auto names = Napi::Array::New(call.Env());
    for (const std::string& name : disk()->list(text(call[0]))) names.Set(names.Length(), name);
    return names;
  });
  define(controls, "putFile", [](Call call) {
    disk()->put_file(text(call[0]), copy_bytes(call[1]));
    return call.Env().Undefined();
  });
  define(controls, "fileContent", [](Call call) -> Napi::Value {
    const std::string content = disk()->file_content(text(call[0]));
    return Napi::Buffer<char>::Copy(call.Env(), content.data(), content.size());
  });
  define(controls, "trySync", try_sync);
  exports.Set("disk", controls);
  exports.Set("tableMap", table_map_calls(env));
  define(exports, "skipNumbers", skip_numbers);
  define(exports, "setMaxLevelVersions",
         [](Call call) { return to_javascript(call.Env(), Level::max_versions.exchange(whole_number(call[0]))); });
  define(exports, "setQuickBudget", [](Call call) {
    QuickAttempt::set_budget(whole_number(call[0], QuickAttempt::kBudget));
    return call.Env().Undefined();
  });
  return export_all(env, exports);
}

}  // namespace

std::shared_ptr<FileSystem> addon_file_system() { return disk(); }

NODE_API_MODULE(coppice, export_with_disk)

}  // namespace coppice::binding
