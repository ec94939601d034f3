// A model's states, and beside them optimistic states for a history that is only partly known.
//
// The optimistic twin of a state stands for that state and for all that back off to it. A word
// costs there the least that it costs in any of them. The root's twin is "any history". Each word
// that is read makes more of the history known, so after at most `order - 1` words a real state is
// reached.
#pragma once

#include "lm/ngram.h"

namespace flcva {

// The twins, laid out as an `NGramTable`. Twin `i` is state `model.num_states() + i`, and the
// root's is the first. A twin's arcs are the words that longer histories list. For the others it
// backs off to its own real state, with the most that a longer history can gain on the way there.
std::vector<int32_t> build_optimism(const NGram& model);

// The real states and the twins, under one numbering.
class OptimisticNGram {
 public:
  using State = NGram::State;

  // A state, as the table that holds it and its number there.
  struct Place {
    const NGram& table;
    State state;
  };

  OptimisticNGram(const NGram& model, Span<int32_t> twins) : real_(model), twins_(twins) {}

  State start() const { return real_.start(); }
  State any_history() const { return real_.num_states(); }
  int32_t num_states() const { return real_.num_states() + twins_.num_states(); }
  int32_t num_words() const { return real_.num_words(); }

  // False for the two states that have an arc for every word.
  bool backs_off(State state) const { return state != NGram::kRoot && state != any_history(); }

  Place place(State state) const {
    return state < any_history() ? Place{real_, state} : Place{twins_, state - any_history()};
  }

  // The sum of `scale` over the back-off weights and the log probability, and the next state.
  std::pair<double, State> step(State from, int32_t word, auto scale) const {
    for (double total = 0;;) {
      const auto [table, state] = place(from);
      const int32_t arc = backs_off(from) ? table.find_arc(state, word) : word;
      if (arc != NGram::kNoArc) {
        const NGram::Step step = table.follow(arc);
        return {total + scale(step.log_prob), step.next};
      }
      total += scale(table.backoff_weight(state));
      from = table.backoff_state(state);
    }
  }

  // Of any word but the sentence marks, after any history.
  float highest_log_prob() const {
    float highest = twins_.follow(NGram::kUnknown).log_prob;
    for (int32_t word = NGram::kFirstRealWord; word < num_words(); ++word)
      raise(highest, twins_.follow(word).log_prob);
    return highest;
  }

 private:
  NGram real_, twins_;
};

}  // namespace flcva
