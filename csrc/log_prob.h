#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace flcva {

// A probability that is held as its logarithm, and so neither underflows nor overflows.
struct LogProb {
  double log = -std::numeric_limits<double>::infinity();

  LogProb operator*(LogProb other) const { return {log + other.log}; }
  LogProb operator+(LogProb other) const {
    const auto [low, high] = std::minmax(log, other.log);
    return {low - high > -40 ? high + std::log1p(std::exp(low - high)) : high};
  }
  LogProb& operator+=(LogProb other) { return *this = *this + other; }
};

}  // namespace flcva
