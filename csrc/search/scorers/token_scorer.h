// An n-gram model over the alphabet's tokens, beside whatever scores the words.
#pragma once

#include "search/scorers/model_states.h"
#include "search/scorers/scorer.h"

namespace flcva {

// What a decoder derives from a token model and its alphabet.
template <template <class> class Array>
struct BasicTokenTables {
  Array<int32_t> twins;  // See `build_optimism`. Empty for a probing model.
  float highest_log_prob = 0;
  Array<int32_t> words;  // By label: its word in the model, or -1 if the model passes over it.
  Label separator = kNoLabel;

  static auto fields(auto& self) {
    return std::tie(self.twins, self.highest_log_prob, self.words, self.separator);
  }
};

struct TokenModel {
  ModelBytes bytes;
  BasicTokenTables<Span> tables;
};

class TokenScorer final : public Scorer {
 public:
  TokenScorer(std::unique_ptr<Scorer> of_words, const Scoring& scoring)
      : of_words_(std::move(of_words)),
        tables_(scoring.token_lm->tables),
        model_(scoring.token_lm->bytes, tables_.twins, scoring.token_lm_weight),
        weight_(scoring.token_lm_weight) {}

  Context start() const override {
    return {of_words_->start().words, pack(model_.start(), kNothingRead)};
  }
  Context any_history() const override {
    return {of_words_->any_history().words, pack(model_.any_history(), kInText)};
  }
  std::unique_ptr<Words> weigh(Words& words) override { return of_words_->weigh(words); }

  // A run of separators counts once, and only between other tokens. So it is paid for with the
  // next.
  double read(Context& context, Label label) override {
    const int32_t place = context.labels % kNumPlaces;
    int32_t state = context.labels / kNumPlaces;
    if (label == tables_.separator) {
      if (place == kInText && tables_.words[label] >= 0)
        context.labels = pack(state, kAfterSeparator);
      return 0;
    }
    double cost = 0;
    const auto take = [&](Label taken) {
      const ModelStates::Step step = model_.step(state, tables_.words[taken]);
      cost += step.cost;
      state = step.next;
    };
    if (place == kAfterSeparator) take(tables_.separator);
    take(label);
    context.labels = pack(state, kInText);
    return cost;
  }
  bool reads_labels() const override { return true; }

  double finish(Context context) override {
    return of_words_->finish(context) + model_.step(context.labels / kNumPlaces, NGram::kEnd).cost;
  }

  bool has_bounds() const override { return model_.has_bounds() && of_words_->has_bounds(); }
  double optimism() const override { return of_words_->optimism() + kOptimism * weight_; }
  void trim() override {
    model_.trim();
    of_words_->trim();
  }

 private:
  // In nats: about what a few letters gain from a better history.
  static constexpr double kOptimism = 3;

  enum Place { kNothingRead, kInText, kAfterSeparator, kNumPlaces };
  static int32_t pack(int32_t state, Place place) { return state * kNumPlaces + place; }

  std::unique_ptr<Scorer> of_words_;
  const BasicTokenTables<Span>& tables_;
  ModelStates model_;
  double weight_;
};

}  // namespace flcva
