// An n-gram model over words.
#pragma once

#include "lm/model.h"
#include "search/scorers/scorer.h"
#include "search/task/task.h"

namespace flcva {

struct WordModel {
  ModelBytes bytes;
  ModelTables tables;
};

class WordScorer final : public Scorer {
 public:
  WordScorer(Model& model, const Scoring& scoring)
      : model_(model),
        weight_(scoring.lm_weight),
        has_marks_(scoring.lm_sentence_marks),
        history_(scoring.lm_history) {}

  int32_t start() override {
    int32_t state = has_marks_ ? model_.start() : model_.empty_history();
    for (const int32_t word : history_) state = model_.step(state, word).next;
    return state;
  }
  int32_t any_history() const override { return model_.any_history(); }

  double read(int32_t& state, Symbol symbol) override {
    const auto [log_prob, next] = model_.step(state, symbol.id);
    state = next;
    return on_grid(weight_ * log_prob);
  }

  void expect(int32_t state, int32_t word) const override { model_.prefetch(state, word); }

  double finish(int32_t state) override { return has_marks_ ? read(state, {NGram::kEnd}) : 0; }

  void trim() override { model_.trim(); }

 private:
  Model& model_;
  double weight_;
  bool has_marks_;
  Span<int32_t> history_;
};

}  // namespace flcva
