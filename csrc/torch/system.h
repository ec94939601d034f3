// All that differs between operating systems. No other file includes a system's headers.
#pragma once

#include <exception>

// Marks a function that Python calls through ctypes.
#ifdef _WIN32
#define FLCVA_EXPORT extern "C" __declspec(dllexport)
#else
#define FLCVA_EXPORT extern "C" [[gnu::visibility("default")]]
#endif

namespace flcva {

// The function of this name in a loaded library, or null. `library` is the handle that ctypes has.
void* find_symbol(void* library, const char* name);

// True in a process that was forked after this library was loaded.
bool was_forked();

// Throws `error` in a form that torch can catch. It takes the error over, because on Windows the
// exception that leaves may be another compiler's, for which our destructors need not run.
[[noreturn]] void throw_to_torch(std::exception_ptr&& error);

}  // namespace flcva
