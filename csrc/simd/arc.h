#pragma once

#include <cstdint>

namespace flcva {

// How many more letters a word can have, as two lanes of the `Bounds`: "at least" and "at most".
struct Reach {
  static constexpr int kLanes = 32;
  static constexpr int kAtMostZero = 7;  // Lanes below it say "at least"; lane 0 says nothing.

  static constexpr int kUnknown = kLanes;  // A lane apart, for a word that may be any string.

  static Reach between(int32_t fewest, int32_t most) {
    return {static_cast<uint8_t>(fewest < kAtMostZero ? fewest : kAtMostZero - 1),
            static_cast<uint8_t>(most < kLanes - kAtMostZero ? kAtMostZero + most : 0)};
  }

  uint8_t at_least, at_most;
};

// What follows a letter. Nodes with the same arcs share a junction, and so one blank state.
struct Junction {
  int32_t first_arc, end_arc;
  int32_t suffix_count;
  float final_weight;  // -inf unless a word ends here, with increment suffix_count - 1.
  uint32_t labels;     // Of its arcs, by `label_bit`.
  Reach reach;         // From a letter that leads here.
  Reach blank_reach;   // From the blank after it.
  Reach onward_reach;  // From the next letter.

  bool is_final() const { return final_weight > -__builtin_inff(); }
  bool has_arcs() const { return first_arc != end_arc; }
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
