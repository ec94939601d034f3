#include "simd/kernels.h"

#include <atomic>
#include <string_view>
#include <vector>

namespace flcva {
namespace {

// Narrowest first.
const std::vector<const Kernels*> supported = [] {
  std::vector<const Kernels*> kernels{&scalar_kernels, &baseline_kernels};
#ifdef FLCVA_X86
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2")) kernels.push_back(&avx2_kernels);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
    kernels.push_back(&avx512_kernels);
  }
#endif
  return kernels;
}();

std::atomic<const Kernels*> widest = supported.back();

}  // namespace

const Kernels& widest_kernels() { return *widest; }

const Kernels& kernels_for(int64_t lanes) {
  const Kernels& limit = widest_kernels();
  for (const Kernels* kernels : supported) {
    if (lanes <= kernels->lanes && kernels->lanes < limit.lanes) return *kernels;
  }
  return limit;
}

bool limit_kernels(const char* name) {
  for (const Kernels* kernels : supported) {
    if (std::string_view(name) != kernels->name) continue;
    widest = kernels;
    return true;
  }
  return false;
}

}  // namespace flcva
