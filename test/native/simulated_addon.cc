// The addon, on a simulated disk. test/support/simulated-disk.js loads it.
#include "binding/exports.h"
#include "binding/values.h"
#include "simulated_disk.h"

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

Napi::Object export_with_disk(Napi::Env env, Napi::Object exports) {
  auto controls = Napi::Object::New(env);
  define(controls, "trail", describe_trail);
  define(controls, "fail", [](Call call) {
    disk()->fail(whole_number(call[0]), enumerator(call[1], SimulatedDisk::Fault::kFullDisk));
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
  define(controls, "copyAfterCut", [](Call call) {
    disk()->copy_after_cut(text(call[0]), text(call[1]), small_number(call[2]), small_number(call[3]));
    return call.Env().Undefined();
  });
  define(controls, "removeFolder", [](Call call) {
    disk()->remove_folder(text(call[0]));
    return call.Env().Undefined();
  });
  exports.Set("disk", controls);
  return export_all(env, exports);
}

}  // namespace

std::shared_ptr<FileSystem> addon_file_system() { return disk(); }

NODE_API_MODULE(coppice, export_with_disk)

}  // namespace coppice::binding
