// The AVX kernels. A universal macOS build compiles each file for ARM too, where this one is empty.
#ifdef __x86_64__
#include "simd/kernels.cpp"
#endif
