// What a word can cost at least after a history that is only partly known.
//
// The *partial* form of a state stands for that state and for all that back off to it. The root's
// is "any history". Each word that is read makes more of the history known, so after at most
// `order - 1` words a real state is reached.
#pragma once

#include <tuple>

#include "lm/ngram.h"

namespace flcva {

struct PartialState {
  float gain = 0;  // The most that a longer history collects in back-off weights on its way here.
  bool has_longer = false;
  bool has_strays = false;  // A longer history lists a word that this one lacks.
};

// It covers the automaton's first states, up to the last that another backs off to, and their arcs.
template <template <class> class Array>
struct BasicOptimism {
  Array<PartialState> states;
  Array<float> log_probs;  // By arc: the best that a longer history lists for its word, or -inf.
  Array<uint8_t> forks;    // By arc: whether a longer history goes on to another state.

  // `state` is partial. Partial states are numbered after the real ones, in the same order.
  NGram::Step step(const NGram& model, NGram::State state, int32_t word, auto may_list) const {
    state -= model.num_states();
    const int32_t arc = state == NGram::kRoot ? word
                        : may_list(state)     ? model.find_arc(state, word)
                                              : NGram::kNoArc;
    auto [log_prob, next] =
        arc == NGram::kNoArc ? model.step(state, word, may_list) : model.follow(arc);
    log_prob = rounded_up(double{states[state].gain} + rounded_up(log_prob));
    if (arc != NGram::kNoArc) raise(log_prob, log_probs[arc]);
    const bool may_fork = states[state].has_strays || (arc != NGram::kNoArc && forks[arc]);
    return {log_prob, may_fork ? partial(model, next) : next};
  }

  NGram::State partial(const NGram& model, NGram::State state) const {
    const bool has_longer = state < std::ssize(states) && states[state].has_longer;
    return has_longer ? state + model.num_states() : state;
  }

  static auto fields(auto& self) { return std::tie(self.states, self.log_probs, self.forks); }
};

BasicOptimism<Vector> build_optimism(const NGram& model);

}  // namespace flcva
