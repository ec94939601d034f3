#include "torch/host.h"

#include <dlfcn.h>
#include <pthread.h>

#include <condition_variable>
#include <mutex>
#include <utility>

#include "torch/tensor.h"

namespace flcva {
namespace {

constexpr auto kSignalInterval = std::chrono::milliseconds(50);

template <class Function>
Function* python(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

// What a signal handler raised. It cannot cross the dispatcher, so Python asks for it afterwards.
struct Raised {
  void *type, *value, *traceback;
};
thread_local Raised raised{};

pthread_t main_thread;  // Python runs signal handlers in no other.

// OpenMP's threads do not survive a fork, and a child that waits for them hangs.
bool forked = false;
[[maybe_unused]] const int kForkHandler = pthread_atfork(nullptr, nullptr, [] { forked = true; });

// Runs Python's pending signal handlers. True if one raised.
bool handle_signals() {
  static const auto lock = python<int()>("PyGILState_Ensure");
  static const auto unlock = python<void(int)>("PyGILState_Release");
  static const auto check = python<int()>("PyErr_CheckSignals");
  static const auto fetch = python<void(void**, void**, void**)>("PyErr_Fetch");
  if (!lock || !unlock || !check || !fetch || pthread_self() != main_thread) return false;
  const int state = lock();
  const bool failed = check() != 0;
  if (failed) fetch(&raised.type, &raised.value, &raised.traceback);
  unlock(state);
  return failed;
}

}  // namespace

extern "C" [[gnu::visibility("default")]] void flcva_set_main_thread(pthread_t thread) {
  main_thread = thread;
}

// Called with the GIL held. Raises what ended this thread's last call, if a signal handler did.
extern "C" [[gnu::visibility("default")]] void flcva_raise_interrupt() {
  const auto [type, value, traceback] = std::exchange(raised, {});
  if (type) python<void(void*, void*, void*)>("PyErr_Restore")(type, value, traceback);
}

TorchHost::TorchHost() {
  uint32_t threads;
  check_status(abi.torch_get_num_threads(&threads));
  num_threads_ = forked ? 1 : std::max<int>(threads, 1);
  raised = {};  // A compiled caller does not collect it.
}

void TorchHost::poll() {
  if (std::this_thread::get_id() == caller_ && !stopped_) {
    const Clock::time_point now = Clock::now();
    if (now >= next_check_) {
      if (next_check_ != Clock::time_point{} && handle_signals()) stopped_ = true;
      next_check_ = now + kSignalInterval;
    }
  }
  if (stopped_) throw std::runtime_error("the call was interrupted");
}

void TorchHost::run(int threads, const std::function<void()>& work) {
  if (threads <= 1) return work();
  std::mutex mutex;
  std::condition_variable idle;
  std::atomic<int> busy = 0;
  std::exception_ptr error;

  // An exception that leaves torch_parallel_for loses its message, so it is carried round.
  const auto guarded = [&](auto action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!error) error = std::current_exception();
      stopped_ = true;
    }
  };
  // Only the caller's thread sees signals, so it watches for them until the others are done. It
  // spins at first, as falling asleep takes longer than most waits.
  const auto watch = [&] {
    const Clock::time_point spin_until = Clock::now() + std::chrono::milliseconds(1);
    while (busy > 0 && Clock::now() < spin_until) std::this_thread::yield();
    while (busy > 0) {
      poll();
      std::unique_lock lock(mutex);
      idle.wait_for(lock, kSignalInterval, [&] { return busy == 0; });
    }
  };
  auto worker = [&] {
    ++busy;
    guarded(work);
    {
      const std::lock_guard lock(mutex);
      --busy;
    }
    idle.notify_one();
    if (std::this_thread::get_id() == caller_) guarded(watch);
  };
  const auto call = [](int64_t, int64_t, void* f) { (*static_cast<decltype(worker)*>(f))(); };
  check_status(abi.torch_parallel_for(0, threads, 1, call, &worker));
  if (error) std::rethrow_exception(error);
}

}  // namespace flcva
