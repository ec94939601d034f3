#include "lm/optimism.h"

namespace flcva {

BasicOptimism<Vector> build_optimism(const NGram& model) {
  int32_t count = 1;
  for (NGram::State state = 1; state < model.num_states(); ++state)
    raise(count, model.backoff_state(state) + 1);
  BasicOptimism<Vector> optimism;
  optimism.states.resize(count);
  optimism.log_probs.assign(model.first_arc(count), kImpossible);
  optimism.forks.resize(model.first_arc(count));

  // A state backs off to an earlier one, so going backwards finishes the longer histories first.
  for (NGram::State state = model.num_states() - 1; state != NGram::kRoot; --state) {
    const NGram::State shorter = model.backoff_state(state);
    const auto own = state < count ? optimism.states[state] : PartialState{};
    auto& into = optimism.states[shorter];
    into.has_longer = true;
    into.has_strays |= own.has_strays;
    raise(into.gain, rounded_up(double{own.gain} + model.backoff_weight(state)));
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      const int32_t word = model.arc_word(arc);
      const auto [listed, next] = model.follow(arc, own.gain);
      const float log_prob =
          std::max(rounded_up(listed), state < count ? optimism.log_probs[arc] : kImpossible);
      const int32_t same = shorter == NGram::kRoot ? word : model.find_arc(shorter, word);
      if (same == NGram::kNoArc) {
        into.has_strays = true;
        raise(into.gain, rounded_up(double{log_prob} - model.step(shorter, word).log_prob));
        continue;
      }
      raise(optimism.log_probs[same], log_prob);
      optimism.forks[same] |=
          next != model.follow(same).next || (state < count && optimism.forks[arc]);
    }
  }
  return optimism;
}

}  // namespace flcva
