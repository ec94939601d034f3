// An n-gram model over words.
#pragma once

#include "search/scorers/look_ahead.h"
#include "search/scorers/scorer.h"

namespace flcva {

class NGramScorer final : public Scorer {
 public:
  explicit NGramScorer(const Task& task)
      : scoring_(task.scoring), model_(task.scoring.lm->states), main_(task.main) {}

  Context start() const override { return {model_.start()}; }
  Context any_history() const override { return {model_.any_history()}; }

  std::unique_ptr<Words> weigh(Words& words) override {
    if (!words.network) return std::make_unique<Unlisted>(words, *this);
    return std::make_unique<LookAhead>(words, scoring_, words.network == main_);
  }

  double finish(Context context) const override { return step(context.words, NGram::kEnd).first; }
  double optimism() const override { return kOptimism * scoring_.lm_weight; }

 private:
  // In nats: what the two words after an unknown history usually gain under a trigram.
  static constexpr double kOptimism = 8;

  // Words that are in no list. The model reads each as <unk>, so they pay in full as they start.
  class Unlisted final : public Words {
   public:
    Unlisted(Words& words, const NGramScorer& scorer)
        : Words(words), words_(words), scorer_(scorer) {
      ceiling += scorer.step(scorer.model_.any_history(), NGram::kUnknown).first + kMargin;
    }

    Root root(int32_t state) override {
      const auto [cost, next] = scorer_.step(state, NGram::kUnknown);
      Root root = words_.root(next);
      root.cost += cost;
      return root;
    }

    Span<Ending> endings(int32_t junction, int32_t pph, int32_t state) override {
      return words_.endings(junction, pph, state);
    }

   private:
    Words& words_;
    const NGramScorer& scorer_;
  };

  std::pair<double, NGram::State> step(NGram::State state, int32_t word) const {
    return model_.step(state, word, [&](float log_prob) { return scoring_.scaled(log_prob); });
  }

  const Scoring& scoring_;
  const OptimisticNGram& model_;
  const Network* main_;
};

}  // namespace flcva
