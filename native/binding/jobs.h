// Runs native work for JavaScript, on this thread or another, and turns failures into CoppiceErrors.
#pragma once

#include <napi.h>

#include <functional>

namespace coppice::binding {

// Turns a result into JavaScript values, on the JavaScript thread.
using Reply = std::function<Napi::Value(Napi::Env)>;
// May not touch JavaScript values.
using Work = std::function<Reply()>;

// Once for each environment that loads the addon.
void start_jobs(Napi::Env env);
// `factory(code, message, row)` makes the errors that this environment sees.
void set_error_factory(Napi::Env env, Napi::Function factory);

// Runs `work` on a thread of the addon's own, so that it never queues behind other work. Returns a promise.
// `afterwards` runs on that thread once the reply is on its way, and may not throw.
Napi::Value run_in_background(Napi::Env env, Work work, std::function<void()> afterwards = {});
// Tries `work` as a QuickAttempt and returns its value; if it is not quick, a promise as above.
Napi::Value run_quickly(Napi::Env env, Work work);

// Exports a function from which no C++ exception escapes.
using Function = Napi::Value (*)(const Napi::CallbackInfo&);
void define(Napi::Object exports, const char* name, Function function);

}  // namespace coppice::binding
