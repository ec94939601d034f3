// An n-gram model over words.
#pragma once

#include "search/scorers/look_ahead.h"
#include "search/scorers/scorer.h"

namespace flcva {

class NGramScorer final : public Scorer {
 public:
  explicit NGramScorer(const Task& task)
      : scoring_(task.scoring),
        model_(scoring_.lm->bytes, scoring_.lm->tables.twins, scoring_.lm_weight),
        main_(task.main) {}

  Context start() const override {
    if (scoring_.lm_sentence_marks) return {model_.start()};
    return {model_.has_bounds() ? NGram::kRoot : model_.any_history()};  // The empty history.
  }
  Context any_history() const override { return {model_.any_history()}; }

  std::unique_ptr<Words> weigh(Words& words) override {
    if (!words.network) return std::make_unique<Unlisted>(words, model_);
    const bool is_main = words.network == main_;
    if (model_.has_bounds()) return std::make_unique<LookAhead>(words, scoring_, is_main);
    return std::make_unique<Rescored>(words, scoring_, is_main, model_);
  }

  double finish(Context context) override {
    return scoring_.lm_sentence_marks ? model_.step(context.words, NGram::kEnd).cost : 0;
  }
  bool has_bounds() const override { return model_.has_bounds(); }
  double optimism() const override { return kOptimism * scoring_.lm_weight; }
  void trim() override { model_.trim(); }

 private:
  // In nats: what the two words after an unknown history usually gain under a trigram.
  static constexpr double kOptimism = 8;

  // Words that are in no list. The model reads each as <unk>, so they pay in full as they start.
  class Unlisted final : public Words {
   public:
    Unlisted(Words& words, ModelStates& model) : Words(words), words_(words), model_(model) {
      ceiling += model.step(model.any_history(), NGram::kUnknown).cost + kMargin;
    }

    Root root(int32_t state) override {
      const auto [cost, next] = model_.step(state, NGram::kUnknown);
      Root root = words_.root(next);
      root.cost += cost;
      return root;
    }

    Span<Ending> endings(int32_t junction, int32_t pph, int32_t state) override {
      return words_.endings(junction, pph, state);
    }

   private:
    Words& words_;
    ModelStates& model_;
  };

  // For a model that cannot be listed. The look-ahead is that of its 1-grams, and a word's own
  // probability replaces that at its end.
  class Rescored final : public LookAhead {
   public:
    Rescored(Words& listed, const Scoring& scoring, bool is_main, ModelStates& model)
        : LookAhead(listed, scoring, is_main), model_(model) {}

    Root root(int32_t state) override {
      Root root = LookAhead::root(NGram::kRoot);
      root.state = state;
      return root;
    }

    Span<Ending> endings(int32_t junction, int32_t pph, int32_t state) override {
      const Span<Ending> plain = LookAhead::endings(junction, pph, state);
      endings_.assign(plain.begin(), plain.end());
      for (Ending& ending : endings_) {
        const auto read = [&](int32_t word) {
          const auto [cost, next] = model_.step(ending.state, word);
          ending.cost += static_cast<float>(cost - model_.step(model_.any_history(), word).cost);
          ending.state = next;
        };
        const Reading& reading = network->readings_of(pph)[ending.reading];
        const Span<PhraseWord> phrase = network->words_of(reading.word);
        ending.state = state;
        if (phrase.empty()) read(reading.lm_word);
        for (const PhraseWord& each : phrase) read(each.lm_word);
      }
      return endings_;
    }

   private:
    ModelStates& model_;
    std::vector<Ending> endings_;
  };

  const Scoring& scoring_;
  ModelStates model_;
  const Network* main_;
};

}  // namespace flcva
