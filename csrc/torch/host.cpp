#include "torch/host.h"

#include <condition_variable>
#include <mutex>
#include <utility>

#include "torch/system.h"
#include "torch/tensor.h"

namespace flcva {
namespace {

constexpr auto kSignalInterval = std::chrono::milliseconds(50);

// The part of Python's stable C ABI that signals need. It is bound at load time, like torch's.
struct {
  unsigned long (*thread_id)();
  int (*lock)();
  void (*unlock)(int);
  int (*check_signals)();
  void (*fetch_error)(void**, void**, void**);
  void (*restore_error)(void*, void*, void*);
} python;

unsigned long main_thread;  // Python runs signal handlers in no other.

// What a signal handler raised. It cannot cross the dispatcher, so Python asks for it afterwards.
struct Raised {
  void *type, *value, *traceback;
};
thread_local Raised raised{};

// Runs Python's pending signal handlers. True if one raised.
bool handle_signals() {
  if (python.thread_id() != main_thread) return false;
  const int state = python.lock();
  const bool failed = python.check_signals() != 0;
  if (failed) python.fetch_error(&raised.type, &raised.value, &raised.traceback);
  python.unlock(state);
  return failed;
}

}  // namespace

void bind_python(void* library, unsigned long main_thread_id) {
  const auto bind = [&]<class Function>(Function*& function, const char* name) {
    function = reinterpret_cast<Function*>(find_symbol(library, name));
    require(function != nullptr, "this Python lacks ", name, "; CPython is needed");
  };
  bind(python.thread_id, "PyThread_get_thread_ident");
  bind(python.lock, "PyGILState_Ensure");
  bind(python.unlock, "PyGILState_Release");
  bind(python.check_signals, "PyErr_CheckSignals");
  bind(python.fetch_error, "PyErr_Fetch");
  bind(python.restore_error, "PyErr_Restore");
  main_thread = main_thread_id;
}

// Called with the GIL held. Raises what ended this thread's last call, if a signal handler did.
FLCVA_EXPORT void flcva_raise_interrupt() {
  const auto [type, value, traceback] = std::exchange(raised, {});
  if (type) python.restore_error(type, value, traceback);
}

TorchHost::TorchHost() {
  uint32_t threads;
  check_status(abi.torch_get_num_threads(&threads));
  // OpenMP's threads do not survive a fork, and a child that waits for them hangs.
  num_threads_ = was_forked() ? 1 : std::max<int>(threads, 1);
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
