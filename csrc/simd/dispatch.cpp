#include "simd/kernels.h"

#include <atomic>
#include <string_view>
#include <vector>

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace flcva {
namespace {

#ifdef __x86_64__
// An instruction set is usable if the processor has it and the system saves its registers. This
// asks the processor itself: `__builtin_cpu_supports` needs a library that clang-cl does not link.
void add_x86_kernels(std::vector<const Kernels*>& kernels) {
  constexpr unsigned kAvxRegisters = 0x06, kAvx512Registers = 0xE6;
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned eax, ebx, ecx, edx, saved;
  if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !has(ecx, bit_OSXSAVE | bit_AVX)) return;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
  if (!__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx)) return;
  if (has(saved, kAvxRegisters) && has(ebx, bit_AVX2)) kernels.push_back(&avx2_kernels);
  if (has(saved, kAvx512Registers) && has(ebx, bit_AVX512F | bit_AVX512DQ)) {
    kernels.push_back(&avx512_kernels);
  }
}
#endif

// Narrowest first.
const std::vector<const Kernels*> supported = [] {
  std::vector<const Kernels*> kernels{&scalar_kernels, &baseline_kernels};
#ifdef __x86_64__
  add_x86_kernels(kernels);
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
