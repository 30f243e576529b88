#include "base/job_threads.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

namespace coppice {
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
    // A lingering thread that has given way to other work may not get its core back for milliseconds.
    const bool is_displaced = lingering_ && Clock::now() - lingered_at_.load() > kDisplacedAfter;
    if (tasks_.size() + (is_displaced ? 1 : 0) >= idle_ && count_ < kMaxThreads) {
      std::thread([this] { serve(); }).detach();
      count_++;
    }
    tasks_.push_back(std::move(task));
    const bool is_awaited = lingering_.exchange(false) && !is_displaced;
    lock.unlock();
    if (!is_awaited) has_task_.notify_one();
  }

 private:
  using Clock = std::chrono::steady_clock;

  static constexpr size_t kMaxThreads = 64;
  static constexpr auto kLingerDuration = std::chrono::microseconds(400);
  static constexpr auto kDisplacedAfter = std::chrono::microseconds(10);
  static constexpr auto kIdleLifetime = std::chrono::seconds(30);

  // Waking a thread whose core has gone to sleep takes as long as a sync. So the last one to finish stays awake a
  // moment for the caller's next job, and gives way to any other work.
  void linger(std::unique_lock<std::mutex>& lock) {
    lingering_ = true;
    has_lingerer_ = true;
    lingered_at_ = Clock::now();
    lock.unlock();
    const auto deadline = lingered_at_.load() + kLingerDuration;
    while (lingering_ && (lingered_at_ = Clock::now()) < deadline) std::this_thread::yield();
    lock.lock();
    lingering_ = false;
    has_lingerer_ = false;
  }

  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      idle_++;
      if (tasks_.empty() && idle_ == count_ && !has_lingerer_) linger(lock);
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
  bool has_lingerer_ = false;
  // Cleared to tell that thread of a task.
  std::atomic<bool> lingering_ = false;
  // When it last ran.
  std::atomic<Clock::time_point> lingered_at_;
};

}  // namespace

void run_on_job_thread(std::function<void()> task) { Threads::instance().run(std::move(task)); }

}  // namespace coppice
