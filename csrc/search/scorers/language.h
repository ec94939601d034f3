// The kinds of word that a task allows, and their scorers.
#pragma once

#include <memory>

#include "lm/model.h"
#include "search/scorers/scorer.h"
#include "search/words/listed_words.h"

namespace flcva {

// One thread's. What it has asked of a model is remembered for as long as tasks have that model.
class Language {
 public:
  struct Kind {
    std::unique_ptr<Words> words;
    int32_t first_pph;  // Where its PPHs lie among those of all kinds.
    // What the word scorer adds at most for any of its words, as a 1-gram and after any history.
    double guess, bound;
  };

  // The task's tables must last until the next call, but need not outlive this object.
  void prepare(const Task& task);
  // Called between items, when no token is left.
  void trim();

  Span<Kind> kinds() const { return kinds_; }
  ListedWords& main_words() const { return static_cast<ListedWords&>(*kinds_[0].words); }

  // Null if the task has none. One is asked where a word ends, and the other at each label.
  Scorer* word_scorer() const { return word_scorer_.get(); }
  Scorer* label_scorer() const { return label_scorer_.get(); }

  // How far the heaviest hotword outweighs the heaviest other word.
  double highest_bonus() const { return highest_bonus_; }
  // The most that starting a word adds, by the bounds or else by the guesses.
  double best_start(bool by_bounds) const { return by_bounds ? ceilings_.word() : best_guess_; }
  const Ceilings& ceilings() const { return ceilings_; }

 private:
  void add(std::unique_ptr<Words> words, double lm_weight);

  std::optional<Model> word_model_, token_model_;
  std::unique_ptr<Scorer> word_scorer_, label_scorer_;
  std::vector<Kind> kinds_;
  Ceilings ceilings_;
  double highest_bonus_ = 0, best_guess_ = 0;
};

}  // namespace flcva
