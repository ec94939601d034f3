// What the search may assume about a model without knowing the history.
#include <algorithm>
#include <utility>

#include "lm/ngram.h"

namespace flcva {
namespace {

using State = NGram::State;

// Each bound below is a maximum of log probabilities times a sign, so that -1 gives the minimum.
constexpr double kHighest = 1, kLowest = -1;

// A word's arc in a state is also reached from longer histories that back off to that state, with
// their back-off weights added. This finds the highest such sum. The back-off links form a tree, in
// which a state's children are the states that back off to it.
class BackoffGains {
 public:
  BackoffGains(const NGram& model, double sign)
      : model_(model),
        sign_(sign),
        limits_(model.num_states()),
        first_child_(model.num_states(), kNone),
        next_sibling_(model.num_states(), kNone) {
    std::vector<State> gaining;
    for (State state = model.num_states() - 1; state != NGram::kRoot; --state) {
      double& limit = limits_[model.backoff_state(state)];
      limit = std::max(limit, limit_through(state));
      if (limit_through(state) > 0) gaining.push_back(state);
    }
    std::sort(gaining.begin(), gaining.end(),
              [&](State left, State right) { return limit_through(left) < limit_through(right); });
    for (const State state : gaining) {
      next_sibling_[state] = std::exchange(first_child_[model.backoff_state(state)], state);
    }
  }

  // A child backs off for this word only if it has no arc for it. Children are sorted by their
  // limit, so the loop ends after the first whose limit is reached. It goes further only where the
  // word has an arc, which bounds the total work by the number of arcs.
  double max_gain(State state, int32_t word) const {
    double gain = 0;
    for (State longer = first_child_[state]; longer != kNone && limit_through(longer) > gain;
         longer = next_sibling_[longer]) {
      if (model_.find_arc(longer, word) != NGram::kNoArc) continue;
      gain = std::max(gain, sign_ * model_.backoff_weight(longer) + max_gain(longer, word));
    }
    return gain;
  }

 private:
  static constexpr State kNone = -1;

  double limit_through(State state) const {
    return sign_ * model_.backoff_weight(state) + limits_[state];
  }

  const NGram& model_;
  double sign_;
  std::vector<double> limits_;  // By state: `max_gain` for a word that is on no arc.
  std::vector<State> first_child_, next_sibling_;  // Each state's children, by falling limit.
};

// For each word, the maximum over all states of `sign * log_prob + bonuses[next]`.
std::vector<double> extremes(const NGram& model, double sign, Span<double> bonuses) {
  const BackoffGains gains(model, sign);
  std::vector<double> by_word(model.num_words(), -HUGE_VAL);
  for (State state = 0; state < model.num_states(); ++state) {
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      const int32_t word = model.arc_word(arc);
      const auto [log_prob, next] = model.follow(arc);
      const double value = gains.max_gain(state, word) + sign * log_prob + bonuses[next];
      by_word[word] = std::max(by_word[word], value);
    }
  }
  return by_word;
}

// For each state, a bound on how much better any continuation scores from it than from the root.
//
// The first loop bounds each state's advantage over its back-off state. After one word, those two
// either reach the same state, or are again a state and its back-off state, with higher numbers,
// which the loop has already done. The second loop adds these up along the chain to the root.
std::vector<double> advantages_over_root(const NGram& model, double sign) {
  std::vector<double> advantages(model.num_states());
  for (State state = model.num_states() - 1; state != NGram::kRoot; --state) {
    double advantage = sign * model.backoff_weight(state);
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      const NGram::Step own = model.follow(arc);
      const NGram::Step shorter = model.step(model.backoff_state(state), model.arc_word(arc));
      const double later = own.next == shorter.next ? 0 : advantages[own.next];
      advantage = std::max(advantage, sign * (double{own.log_prob} - shorter.log_prob) + later);
    }
    advantages[state] = advantage;
  }
  for (State state = NGram::kRoot + 1; state < model.num_states(); ++state) {
    advantages[state] += advantages[model.backoff_state(state)];
  }
  return advantages;
}

}  // namespace

std::vector<float> best_log_probs(const NGram& model) {
  std::vector<float> best;
  for (const double value : extremes(model, kHighest, std::vector<double>(model.num_states()))) {
    // `step` adds the same terms in another order.
    best.push_back(std::nextafter(static_cast<float>(value + 1e-9), HUGE_VALF));
  }
  return best;
}

// Splits a continuation into its first word and the rest. Whatever the history, the state after
// that word backs off to the state that the word reaches from the root. So the score varies by at
// most the range of: the word's log probability, plus the next state's advantage over that common
// state.
double history_margin(const NGram& model) {
  std::vector<double> spreads(model.num_words());
  for (const double sign : {kHighest, kLowest}) {
    const std::vector<double> advantages = advantages_over_root(model, sign);
    const std::vector<double> by_word = extremes(model, sign, advantages);
    for (int32_t word = 0; word < model.num_words(); ++word) {
      spreads[word] += by_word[word] - advantages[model.step(NGram::kRoot, word).next];
    }
  }
  spreads[NGram::kBegin] = 0;
  constexpr double kRounding = 1e-3;  // `step` rounds each log probability to a float.
  return model.num_states() == 1 ? 0 : std::ranges::max(spreads) + kRounding;
}

}  // namespace flcva
