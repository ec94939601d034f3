// Vectors of FLCVA_LANES lanes. Only kernels.cpp includes the headers of this folder, and all that
// they define has internal linkage, so that no wide instruction leaks into shared code.
#pragma once

#include <cstdint>
#include <cstring>

namespace flcva {
namespace {

constexpr int kLanes = FLCVA_LANES;
constexpr float kNothing = -__builtin_inff();

template <class T, int lanes>
struct VectorOf {
  typedef T type __attribute__((vector_size(lanes * sizeof(T))));
};
template <class T>
struct VectorOf<T, 1> {
  using type = T;
};

using Floats = VectorOf<float, kLanes>::type;
using Ints = VectorOf<int32_t, kLanes>::type;
using Mask = decltype(Floats{} < Floats{});

template <class Vector>
Vector load(const void* from) {
  Vector vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

void store(void* to, const auto& vector) { std::memcpy(to, &vector, sizeof vector); }

Floats splat(float value) { return value - Floats{}; }

template <class Vector>
Vector highest(Vector a, Vector b) {
  return a > b ? a : b;
}

// Combines all lanes, half by half.
template <class T, class Vector>
T reduce(const Vector& vector, auto combine) {
  if constexpr (sizeof vector == sizeof(T)) {
    return vector;
  } else {
    using Half = typename VectorOf<T, sizeof vector / sizeof(T) / 2>::type;
    const char* bytes = reinterpret_cast<const char*>(&vector);
    return reduce<T>(combine(load<Half>(bytes), load<Half>(bytes + sizeof(Half))), combine);
  }
}

float highest_lane(Floats vector) {
  return reduce<float>(vector, [](auto a, auto b) { return highest(a, b); });
}

bool any(Mask mask) {
  return reduce<int32_t>(mask ? Ints{} + 1 : Ints{}, [](auto a, auto b) { return a | b; });
}

}  // namespace
}  // namespace flcva
