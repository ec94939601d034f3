#pragma once

#include <atomic>
#include <chrono>
#include <thread>

#include "search/task/task.h"

namespace flcva {

// Finds Python's signal functions in `library`. Must be called before any `TorchHost` is made.
void bind_python(void* library, unsigned long main_thread_id);

// Runs work on torch's thread pool, and ends it when a Python signal handler raises.
class TorchHost final : public Host {
 public:
  TorchHost();

  int num_threads() const override { return num_threads_; }
  void run(int threads, const std::function<void()>& work) override;
  void poll() override;

 private:
  using Clock = std::chrono::steady_clock;

  int num_threads_;
  const std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_check_{};  // Only the caller's thread touches it.
  std::atomic<bool> stopped_ = false;
};

}  // namespace flcva
