#pragma once

#include <cstdint>

namespace flcva {

// How many more letters a word can have, as two stages: "at least" and "at most". A stage is a
// state of the relaxed lexicon in csrc/search/frames/heuristic.h, and has a bound in each frame.
struct Reach {
  static constexpr int kLengths = 32;
  static constexpr int kAtMostZero = 7;  // Stages below it say "at least"; stage 0 says nothing.
  static constexpr int kMostBreaks = 6;

  // The stages that are not about lengths.
  enum Other : uint8_t {
    kUnknown = kLengths,  // In a word that may be any string.
    kOpening,             // On the first letter of any word.
    kBefore,              // In the gap where a word may start.
    kAfter,               // In the gap after a word, where none may.
    // Plus a number: in a phrase with up to so many breaks to come. The last has no limit.
    kPhrase,
    kOnBreak = kPhrase + kMostBreaks + 1,  // Plus the same number: on the label of a break.
    kAll = kOnBreak + kMostBreaks
  };

  static Reach only(Other stage) { return {stage, stage}; }
  static Reach between(int32_t fewest, int32_t most) {
    return {static_cast<uint8_t>(fewest < kAtMostZero ? fewest : kAtMostZero - 1),
            static_cast<uint8_t>(most < kLengths - kAtMostZero ? kAtMostZero + most : 0)};
  }

  static Reach in_phrase(int32_t breaks) {
    return only(static_cast<Other>(kPhrase + (breaks < kMostBreaks ? breaks : kMostBreaks)));
  }

  bool is_in_phrase() const { return at_least >= kPhrase; }
  bool may_end() const { return at_least == 0 || at_least >= kLengths; }

  uint8_t at_least, at_most;
};

// What follows a letter. Nodes with the same arcs share a junction.
//
// A prefix is a junction and a PPH, and the words that it can become are a range of PPHs from
// there. Its *number* is twice the PPH plus `middle`: even for a single word, and else the odd
// number between its first two branches. So tables by prefix need no trie.
struct Junction {
  uint64_t labels;  // Of its arcs, by `label_bit`.
  int32_t first_arc, end_arc;
  int32_t suffix_count;
  int32_t middle;
  float final_weight;  // -inf unless a word ends here, with increment suffix_count - 1.
  Reach reach;         // From a letter that leads here.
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
  int32_t number;  // Of the prefix that it leads to, less twice the PPH before it.
  int32_t onward;  // The target's `first_arc`, so that both can be fetched at once.
  Reach reach;     // The target's.
};

}  // namespace flcva
