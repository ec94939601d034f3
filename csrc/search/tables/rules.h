// What a path may do, whatever the lexicon: the letters' topology and what stands between words.
#pragma once

#include "search/tables/automaton.h"

namespace flcva {

// One state of one letter's model. Transitions are log scores, at most 0.
struct Unit {
  int32_t column;
  float stay, advance, skip;
};

// CTC is the topology of one free state a letter, plus a blank that equal neighbours need.
template <template <class> class Array>
struct BasicRules {
  Array<Unit> units;  // State s of label k is unit k * states + s.
  int32_t states = 1;
  int32_t num_columns = 0;
  Label blank = kNoLabel;      // Absent in an HMM.
  double transition_bias = 0;  // Taken from every transition to make it at most 0.

  bool sequence = false;   // Any number of words, not exactly one.
  bool needs_gap = false;  // Neighbouring words must have a gap label between them.
  Array<Label> gaps;       // The separator and the free tokens, in order.
  Array<int32_t> mute;     // The columns that write nothing, but for the blank, in order.
  // In a sequence: the labels that part the words of a phrase, in order. The relaxed lexicon does
  // not count them as letters, or one of its words could run through a whole sentence.
  Array<Label> breaks;

  // The words that are in no list. `texts` is empty if both are.
  Automaton patterns, unknown;
  LabelTexts texts;

  bool words_adjoin() const { return sequence && !needs_gap; }
  bool ctc() const { return blank != kNoLabel; }
  int32_t num_labels() const { return static_cast<int32_t>(units.size()) / states; }
  int32_t first_unit(Label label) const { return label * states; }
  int32_t last_unit(Label label) const { return label * states + states - 1; }
  bool is_last(int32_t unit) const { return unit % states == states - 1; }
  float exit_cost(int32_t unit) const { return is_last(unit) ? units[unit].advance : kImpossible; }

  static auto fields(auto& self) {
    return std::tie(self.units, self.states, self.num_columns, self.blank, self.transition_bias,
                    self.sequence, self.needs_gap, self.gaps, self.mute, self.breaks, self.patterns,
                    self.unknown, self.texts);
  }
};

using Rules = BasicRules<Span>;

}  // namespace flcva
