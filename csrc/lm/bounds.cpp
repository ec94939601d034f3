// What the search may assume about a model without knowing the history.
#include <algorithm>
#include <utility>

#include "lm/ngram.h"

namespace flcva {
namespace {

using State = NGram::State;

// Each bound below is a maximum of log probabilities times a sign, so that -1 gives the minimum.
constexpr double kHighest = 1, kLowest = -1;

// The most that a word can collect in back-off weights on its way down to a state.
class BackoffGains {
 public:
  BackoffGains(const NGram& model, double sign)
      : model_(model),
        sign_(sign),
        limits_(model.num_states()),
        first_(model.num_states(), kNone),
        next_(model.num_states(), kNone) {
    std::vector<State> gaining;
    for (State state = model.num_states() - 1; state != NGram::kRoot; --state) {
      double& limit = limits_[model.backoff_state(state)];
      limit = std::max(limit, limit_through(state));
      if (limit_through(state) > 0) gaining.push_back(state);
    }
    std::sort(gaining.begin(), gaining.end(),
              [&](State left, State right) { return limit_through(left) < limit_through(right); });
    for (const State state : gaining) {
      next_[state] = std::exchange(first_[model.backoff_state(state)], state);
    }
  }

  // Only states with no arc for the word pass it down. The loop ends at the first that reaches its
  // limit, so each further turn is paid for by an arc of that word.
  double most(State state, int32_t word) const {
    double gain = 0;
    for (State longer = first_[state]; longer != kNone && limit_through(longer) > gain;
         longer = next_[longer]) {
      if (model_.find_arc(longer, word) != NGram::kNoArc) continue;
      gain = std::max(gain, sign_ * model_.backoff_weight(longer) + most(longer, word));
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
  std::vector<double> limits_;       // By state: `most` for a word that is on no arc.
  std::vector<State> first_, next_;  // Lists of the states that back off to one, by falling limit.
};

// For each word, the maximum over all states of `sign * log_prob + bonuses[next]`.
std::vector<double> extremes(const NGram& model, double sign, Span<double> bonuses) {
  const BackoffGains gains(model, sign);
  std::vector<double> by_word(model.num_words(), -HUGE_VAL);
  for (State state = 0; state < model.num_states(); ++state) {
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      const int32_t word = model.arc_word(arc);
      const auto [log_prob, next] = model.follow(arc);
      const double value = gains.most(state, word) + sign * log_prob + bonuses[next];
      by_word[word] = std::max(by_word[word], value);
    }
  }
  return by_word;
}

// For each state, a bound on how far it can lead the root over one continuation: the sum of the
// leads of each state on the way down over the next. After one word, a state and the one that it
// backs off to have either met or are such a pair again, with later numbers.
std::vector<double> leads_over_root(const NGram& model, double sign) {
  std::vector<double> leads(model.num_states());
  for (State state = model.num_states() - 1; state != NGram::kRoot; --state) {
    double lead = sign * model.backoff_weight(state);
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      const NGram::Step own = model.follow(arc);
      const NGram::Step shorter = model.step(model.backoff_state(state), model.arc_word(arc));
      const double later = own.next == shorter.next ? 0 : leads[own.next];
      lead = std::max(lead, sign * (double{own.log_prob} - shorter.log_prob) + later);
    }
    leads[state] = lead;
  }
  for (State state = NGram::kRoot + 1; state < model.num_states(); ++state) {
    leads[state] += leads[model.backoff_state(state)];
  }
  return leads;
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

// Wherever a word is read, the state after it backs off to the state that it gives from the root.
// So the spread for a first word is that of its log probability plus the lead over that state.
double history_margin(const NGram& model) {
  std::vector<double> spreads(model.num_words());
  for (const double sign : {kHighest, kLowest}) {
    const std::vector<double> leads = leads_over_root(model, sign);
    const std::vector<double> by_word = extremes(model, sign, leads);
    for (int32_t word = 0; word < model.num_words(); ++word) {
      spreads[word] += by_word[word] - leads[model.step(NGram::kRoot, word).next];
    }
  }
  spreads[NGram::kBegin] = 0;
  constexpr double kRounding = 1e-3;  // `step` rounds each log probability to a float.
  return model.num_states() == 1 ? 0 : std::ranges::max(spreads) + kRounding;
}

}  // namespace flcva
