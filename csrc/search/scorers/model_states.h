// Asks an n-gram model of either kind, through numbered states, and remembers recent answers.
#pragma once

#include <optional>
#include <unordered_map>

#include "lm/kenlm/probing.h"
#include "lm/optimism.h"

namespace flcva {

// A model's table. At most one of the two is not empty.
struct ModelBytes {
  Span<int32_t> automaton;
  Span<uint8_t> probing;

  bool empty() const { return automaton.empty() && probing.empty(); }
};

class ModelStates {
 public:
  // States are below this.
  static constexpr int32_t kLimit = 1 << 29;

  struct Step {
    double cost;  // Weighted, and on the grid.
    int32_t next;
  };

  // `twins` are those of an automaton.
  ModelStates(const ModelBytes& model, Span<int32_t> twins, double weight) : weight_(weight) {
    if (!model.probing.empty()) {
      start_ = number(probing_.emplace(model.probing).start());
      any_history_ = number({});
      return;
    }
    const OptimisticNGram& automaton = automaton_.emplace(NGram(model.automaton), twins);
    require(automaton.num_states() < kLimit, "the model has more than ", kLimit, " histories");
    start_ = automaton.start();
    any_history_ = automaton.any_history();
  }

  int32_t start() const { return start_; }
  // A probing model cannot be listed, so there this is only the empty history, and bounds nothing.
  int32_t any_history() const { return any_history_; }
  bool has_bounds() const { return automaton_.has_value(); }

  Step step(int32_t state, int32_t word) {
    Known& known = known_[hash_of(state, word) >> (64 - kKnownBits)];
    if (known.state != state || known.word != word) known = {state, word, ask(state, word)};
    return known.step;
  }

  // Called between items, when no token is left.
  void trim() {
    if (histories_.size() < kKeptHistories) return;
    std::erase_if(histories_, [&](const auto& held) {
      return held.first != start_ && held.first != any_history_;
    });
    std::ranges::fill(known_, Known{});
  }

 private:
  static constexpr int kKnownBits = 11;
  static constexpr size_t kKeptHistories = 1 << 17;

  struct Known {
    int32_t state = -1, word = 0;
    Step step{};
  };

  Step ask(int32_t state, int32_t word) {
    const auto scaled = [&](float log_prob) { return on_grid(weight_ * log_prob); };
    if (automaton_) {
      const auto [cost, next] = automaton_->step(state, word, scaled);
      return {cost, next};
    }
    const ProbingModel::Step step = probing_->step(histories_.at(state), word);
    return {scaled(step.log_prob), number(step.next)};
  }

  // A history's number is its hash, so that the order of tokens does not depend on what came
  // before.
  int32_t number(const ProbingModel::State& history) {
    for (auto id = static_cast<int32_t>(history.hash() >> 35);; id = (id + 1) % kLimit) {
      if (histories_.try_emplace(id, history).first->second == history) return id;
    }
  }

  double weight_;
  std::optional<OptimisticNGram> automaton_;
  std::optional<ProbingModel> probing_;
  std::unordered_map<int32_t, ProbingModel::State> histories_;
  int32_t start_, any_history_;
  std::vector<Known> known_ = std::vector<Known>(1 << kKnownBits);
};

}  // namespace flcva
