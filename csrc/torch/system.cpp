#include "torch/system.h"

#include <cstdio>
#include <stdexcept>
#include <utility>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#include <dlfcn.h>
#include <pthread.h>
#endif

namespace flcva {

#ifdef _WIN32

void* find_symbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}

bool was_forked() { return false; }

#else

void* find_symbol(void* library, const char* name) { return dlsym(library, name); }

namespace {
bool forked = false;
[[maybe_unused]] const int kForkHandler = pthread_atfork(nullptr, nullptr, [] { forked = true; });
}  // namespace

bool was_forked() { return forked; }

#endif

#ifdef __MINGW32__

// torch is built by Microsoft's compiler, and cannot catch MinGW's exceptions. So Microsoft's C++
// library, which torch has loaded, is asked to throw its own exception with the same message.
void throw_to_torch(std::exception_ptr&& error) {
  const char* thrower = "?_Xruntime_error@std@@YAXPEBD@Z";
  char message[4096];
  try {
    std::rethrow_exception(std::exchange(error, nullptr));
  } catch (const std::exception& ours) {
    std::snprintf(message, sizeof message, "%s", ours.what());
    if (dynamic_cast<const std::invalid_argument*>(&ours)) {
      thrower = "?_Xinvalid_argument@std@@YAXPEBD@Z";
    } else if (dynamic_cast<const std::bad_alloc*>(&ours)) {
      thrower = "?_Xbad_alloc@std@@YAXXZ";  // It ignores the message.
    }
  }
  void* const function = find_symbol(GetModuleHandleA("msvcp140.dll"), thrower);
  reinterpret_cast<void (*)(const char*)>(function)(message);
  std::terminate();  // Not reached: each of those functions throws.
}

#else

void throw_to_torch(std::exception_ptr&& error) { std::rethrow_exception(std::move(error)); }

#endif

}  // namespace flcva
