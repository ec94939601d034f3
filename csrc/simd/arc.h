#pragma once

#include <cstdint>

namespace flcva {

// How many more letters a word can have, as two lanes of a `Prospect`: "at least" and "at most".
struct Reach {
  static constexpr int kLanes = 32;
  static constexpr int kAtMostZero = 7;  // Lanes below it say "at least"; lane 0 says nothing.

  static Reach between(int32_t fewest, int32_t most) {
    return {static_cast<uint8_t>(fewest < kAtMostZero ? fewest : kAtMostZero - 1),
            static_cast<uint8_t>(most < kLanes - kAtMostZero ? kAtMostZero + most : 0)};
  }

  uint8_t at_least, at_most;
};

// Leads from one junction, through a letter, to another.
struct Arc {
  int32_t label;
  int32_t target;
  int32_t increment;
  float weight;
  Reach reach;  // The target's.
};

}  // namespace flcva
