// An n-gram model over the alphabet's tokens.
#pragma once

#include "lm/model.h"
#include "search/scorers/scorer.h"
#include "search/task/task.h"

namespace flcva {

// What a decoder derives from a token model and its alphabet.
template <template <class> class Array>
struct BasicTokenTables {
  BasicModelTables<Array> model;
  Array<int32_t> words;  // By label: its word in the model, or -1 if the model passes over it.
  Label separator = kNoLabel;

  static auto fields(auto& self) { return std::tie(self.model, self.words, self.separator); }
};

struct TokenModel {
  ModelBytes bytes;
  BasicTokenTables<Span> tables;
};

class TokenScorer final : public Scorer {
 public:
  TokenScorer(Model& model, const Scoring& scoring)
      : model_(model),
        tables_(scoring.token_lm->tables),
        weight_(scoring.token_lm_weight),
        history_(scoring.token_history) {}

  int32_t start() override {
    int32_t packed = pack(model_.start(), kNothingRead);
    for (const Label label : history_) read(packed, {label});
    return packed;
  }
  // A separator that is still to be paid for could add up to `Scoring::label_ceiling` besides.
  int32_t any_history() const override { return pack(model_.any_history(), kNothingRead); }

  // A run of separators counts once, and only between other tokens. So it is paid for with the
  // next.
  double read(int32_t& packed, Symbol symbol) override {
    const Label label = symbol.id;
    const int32_t place = packed % kNumPlaces;
    int32_t state = packed / kNumPlaces;
    if (label == tables_.separator) {
      if (place == kInText && tables_.words[label] >= 0) packed = pack(state, kAfterSeparator);
      return 0;
    }
    double cost = place == kAfterSeparator ? take(state, tables_.words[tables_.separator]) : 0;
    cost += take(state, tables_.words[label]);
    packed = pack(state, kInText);
    return cost;
  }

  double finish(int32_t packed) override {
    int32_t state = packed / kNumPlaces;
    return take(state, NGram::kEnd);
  }

  void trim() override { model_.trim(); }

 private:
  enum Place { kNothingRead, kInText, kAfterSeparator, kNumPlaces };
  static int32_t pack(int32_t state, Place place) { return state * kNumPlaces + place; }

  double take(int32_t& state, int32_t word) {
    const auto [log_prob, next] = model_.step(state, word);
    state = next;
    return on_grid(weight_ * log_prob);
  }

  Model& model_;
  const BasicTokenTables<Span>& tables_;
  double weight_;
  Span<Label> history_;
};

}  // namespace flcva
