#include "binding/jobs.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "base/error.h"
#include "base/quick.h"

namespace coppice::binding {
namespace {

// Threads start when all are busy, since most of them wait for the disk. libuv's four would let a few merges hold up
// every commit, and would cap the commits that share a sync.
class Threads {
 public:
  // Never destroyed: its threads may outlive every static.
  static Threads& instance() {
    static auto* const kThreads = new Threads();
    return *kThreads;
  }

  void run(std::function<void()> task) {
    std::unique_lock lock(mutex_);
    if (tasks_.size() >= idle_ && count_ < kMaxThreads) {
      std::thread([this] { serve(); }).detach();
      count_++;
    }
    tasks_.push_back(std::move(task));
    const bool is_awaited = lingering_.exchange(false);
    lock.unlock();
    if (!is_awaited) has_task_.notify_one();
  }

 private:
  static constexpr size_t kMaxThreads = 64;
  static constexpr auto kLingerDuration = std::chrono::microseconds(400);
  static constexpr auto kIdleLifetime = std::chrono::seconds(30);

  // Waking a thread whose core has gone to sleep takes as long as a sync. So the last one to finish stays awake a
  // moment for the caller's next job, and gives way to any other work.
  void linger(std::unique_lock<std::mutex>& lock) {
    lingering_ = true;
    lock.unlock();
    const auto deadline = std::chrono::steady_clock::now() + kLingerDuration;
    while (lingering_ && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
    lock.lock();
    lingering_ = false;
  }

  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      idle_++;
      if (tasks_.empty() && idle_ == count_ && !lingering_) linger(lock);
      const bool has_task = has_task_.wait_for(lock, kIdleLifetime, [&] { return !tasks_.empty(); });
      idle_--;
      if (!has_task) break;
      auto task = std::move(tasks_.front());
      tasks_.pop_front();
      lock.unlock();
      std::exchange(task, nullptr)();
      lock.lock();
    }
    count_--;
  }

  std::mutex mutex_;
  std::condition_variable has_task_;
  std::deque<std::function<void()>> tasks_;
  size_t count_ = 0;
  size_t idle_ = 0;
  std::atomic<bool> lingering_ = false;
};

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
  Threads::instance().run(
      [work = std::move(work), afterwards = std::move(afterwards), deferred, mailbox = environment.mailbox] {
        auto job = std::make_unique<Job>(Job{deferred, {}, {}});
        try {
          job->reply = work();
        } catch (...) {
          job->failure = std::current_exception();
        }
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
