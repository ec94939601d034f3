// The kinds of word that a task allows, under its scorer. This is the one place that lists them.
#pragma once

#include "search/scorers/scorer.h"
#include "search/words/listed_words.h"

namespace flcva {

// One thread's. What a scorer has built for the main lexicon is kept from one item to the next.
class Language {
 public:
  // One kind of word, and where its PPHs lie among those of all kinds.
  struct Kind {
    Words* words;
    int32_t first_pph;
  };

  // Tasks may differ only in their extra network.
  void prepare(const Task& task);

  Span<Kind> kinds() const { return kinds_; }
  ListedWords& main_words() const { return static_cast<ListedWords&>(*main_.plain); }
  Scorer& scorer() const { return *scorer_; }
  // How far the heaviest hotword outweighs the heaviest other word.
  double highest_bonus() const {
    if (!main_.plain || !extra_.plain) return 0;
    return std::max(extra_.plain->ceiling - main_.plain->ceiling, 0.0);
  }
  bool has_model() const { return has_model_; }
  const Ceilings& ceilings() const { return ceilings_; }

 private:
  struct Owned {
    std::unique_ptr<Words> plain, weighed;
  };

  Owned weigh(std::unique_ptr<Words> words) const;

  std::unique_ptr<Scorer> scorer_;
  Owned main_, extra_, patterns_, unknown_;
  std::vector<Kind> kinds_;
  Ceilings ceilings_;
  bool has_model_ = false;
};

}  // namespace flcva
