// What every part of the core shares: errors, limits and the grid that scores lie on.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

namespace flcva {

template <class T>
using Span = std::span<const T>;
template <class T>
using Vector = std::vector<T>;

// A column of the alphabet. A `Token` is the paper's: a hypothesis that travels through the graph.
using Label = int32_t;
inline constexpr Label kNoLabel = -1;

inline constexpr float kImpossible = -std::numeric_limits<float>::infinity();

inline constexpr int64_t kMaxSpellings = int64_t{1} << 27;
// In labels. It has room for a word of 4,096 characters with its accents apart, in bytes.
inline constexpr int64_t kMaxSpellingLength = int64_t{1} << 17;

// Every term of a score is rounded once, to a multiple of 2^-16. Sums of such terms are exact in
// any order (below 256 as floats, and always as doubles), so all searches agree, ties included.
inline constexpr double kGrid = 1.0 / 65536;
inline double on_grid(double value) { return std::rint(value / kGrid) * kGrid; }

// Reports bad input, which reaches Python as a ValueError.
template <class... Parts>
[[noreturn, gnu::cold, gnu::noinline]] void fail(Parts... parts) {
  std::string message;
  const auto append = [&]<class Part>(const Part& part) {
    if constexpr (std::is_arithmetic_v<Part>) {
      message += std::to_string(part);
    } else {
      message += part;
    }
  };
  (append(parts), ...);
  throw std::invalid_argument(message);
}

template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) [[unlikely]] {
    fail(parts...);
  }
}

template <class T>
void raise(T& highest, std::type_identity_t<T> value) {
  highest = value > highest ? value : highest;
}

// Mixes one more value into a hash. The high bits of the result are the good ones.
inline uint64_t mix(uint64_t hash, uint64_t value) {
  return ((hash << 23 | hash >> 41) ^ value) * 0x9E3779B97F4A7C15;
}

inline constexpr auto hash_of = [](auto... values) {
  uint64_t hash = 0;
  ((hash = mix(hash, values)), ...);
  return hash;
};

}  // namespace flcva
