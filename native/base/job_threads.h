#pragma once

#include <functional>

namespace coppice {

// Runs `task`, which must not throw, on a thread of the process's pool.
void run_on_job_thread(std::function<void()> task);

}  // namespace coppice
