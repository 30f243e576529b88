#include "binding/jobs.h"

#include <mutex>

#include "base/error.h"
#include "base/job_threads.h"
#include "base/quick.h"

namespace coppice::binding {
namespace {

// The way back to an environment, which may end while jobs still run.
struct Mailbox {
  std::mutex mutex;
  napi_threadsafe_function deliver = nullptr;
};

struct Environment {
  std::shared_ptr<Mailbox> mailbox = std::make_shared<Mailbox>();
  Napi::FunctionReference error_factory;
  // While there are any, they keep the event loop alive.
  size_t jobs = 0;
};

struct Job {
  Napi::Promise::Deferred deferred;
  Reply reply;
  std::exception_ptr failure;
};

Napi::Value error_from(Napi::Env env, const std::exception_ptr& failure) {
  const auto make = [&](const char* error_code, const std::string& message, std::optional<uint64_t> row) {
    const auto& factory = env.GetInstanceData<Environment>()->error_factory;
    if (factory.IsEmpty()) return Napi::Value(Napi::Error::New(env, message).Value());
    return factory.Call({Napi::String::New(env, error_code), Napi::String::New(env, message),
                         row ? Napi::Number::New(env, static_cast<double>(*row)) : env.Undefined()});
  };
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    return make(error.code(), error.what(), error.row());
  } catch (const std::bad_alloc&) {
    return make(code::kLimitExceeded, "the engine ran out of memory", std::nullopt);
  } catch (const std::exception& error) {
    return make(code::kInternal, error.what(), std::nullopt);
  } catch (...) {
    return make(code::kInternal, "the engine failed in an unknown way", std::nullopt);
  }
}

void settle(napi_env raw_env, napi_value /*function*/, void* /*context*/, void* data) {
  const std::unique_ptr<Job> job(static_cast<Job*>(data));
  if (raw_env == nullptr) return;
  const Napi::Env env(raw_env);
  auto& environment = *env.GetInstanceData<Environment>();
  if (--environment.jobs == 0) napi_unref_threadsafe_function(env, environment.mailbox->deliver);
  try {
    try {
      if (job->failure) std::rethrow_exception(job->failure);
      job->deferred.Resolve(job->reply(env));
    } catch (...) {
      job->deferred.Reject(error_from(env, std::current_exception()));
    }
  } catch (const Napi::Error&) {
    // The environment is ending, and nobody is left to tell.
    return;
  }
}

void post(Mailbox& mailbox, std::unique_ptr<Job> job) {
  const std::lock_guard lock(mailbox.mutex);
  if (mailbox.deliver == nullptr) return;
  if (napi_call_threadsafe_function(mailbox.deliver, job.get(), napi_tsfn_nonblocking) == napi_ok) {
    (void)job.release();
  } else {
    mailbox.deliver = nullptr;
  }
}

void close_mailbox(napi_env /*env*/, void* data, void* /*hint*/) {
  const std::unique_ptr<std::shared_ptr<Mailbox>> mailbox(static_cast<std::shared_ptr<Mailbox>*>(data));
  const std::lock_guard lock((*mailbox)->mutex);
  (*mailbox)->deliver = nullptr;
}

}  // namespace

void start_jobs(Napi::Env env) {
  auto* environment = new Environment();
  env.SetInstanceData(environment);
  if (napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "coppice"), 0, 1,
                                      new std::shared_ptr(environment->mailbox), close_mailbox, nullptr, settle,
                                      &environment->mailbox->deliver) != napi_ok) {
    throw Napi::Error::New(env);
  }
  napi_unref_threadsafe_function(env, environment->mailbox->deliver);
}

void set_error_factory(Napi::Env env, Napi::Function factory) {
  env.GetInstanceData<Environment>()->error_factory = Napi::Persistent(factory);
}

Napi::Value run_in_background(Napi::Env env, Work work, std::function<void()> afterwards) {
  auto& environment = *env.GetInstanceData<Environment>();
  const auto deferred = Napi::Promise::Deferred::New(env);
  run_on_job_thread(
      [work = std::move(work), afterwards = std::move(afterwards), deferred, mailbox = environment.mailbox]() mutable {
        auto job = std::make_unique<Job>(Job{deferred, {}, {}});
        try {
          job->reply = work();
        } catch (...) {
          job->failure = std::current_exception();
        }
        // First, so that a caller that releases its handles on hearing the reply frees their pages there and then.
        work = nullptr;
        post(*mailbox, std::move(job));
        if (afterwards) afterwards();
      });
  if (environment.jobs++ == 0) napi_ref_threadsafe_function(env, environment.mailbox->deliver);
  return deferred.Promise();
}

Napi::Value run_quickly(Napi::Env env, Work work) {
  Reply reply;
  try {
    const QuickAttempt attempt;
    reply = work();
  } catch (const NotQuick&) {
    return run_in_background(env, std::move(work));
  }
  return reply(env);
}

void define(Napi::Object exports, const char* name, Function function) {
  const auto guarded = [function](const Napi::CallbackInfo& call) -> Napi::Value {
    try {
      return function(call);
    } catch (...) {
      throw Napi::Error(call.Env(), error_from(call.Env(), std::current_exception()));
    }
  };
  exports.Set(name, Napi::Function::New(exports.Env(), guarded, name));
}

}  // namespace coppice::binding
