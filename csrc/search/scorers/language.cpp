#include "search/scorers/language.h"

#include "search/scorers/ngram_scorer.h"
#include "search/scorers/token_scorer.h"
#include "search/words/pattern_words.h"

namespace flcva {

Language::Owned Language::weigh(std::unique_ptr<Words> words) const {
  std::unique_ptr<Words> weighed = scorer_->weigh(*words);
  return {std::move(words), std::move(weighed)};
}

void Language::prepare(const Task& task) {
  if (!scorer_) {
    has_model_ = task.scoring.lm || task.scoring.token_lm;
    scorer_ = task.scoring.lm ? std::make_unique<NGramScorer>(task) : std::make_unique<Scorer>();
    if (task.scoring.token_lm)
      scorer_ = std::make_unique<TokenScorer>(std::move(scorer_), task.scoring);
    if (task.main) main_ = weigh(std::make_unique<ListedWords>(*task.main, task));
    if (!task.rules.patterns.empty())
      patterns_ =
          weigh(std::make_unique<PatternWords>(task.rules.patterns, task.scoring.word_score));
    if (!task.rules.unknown.empty()) unknown_ = weigh(std::make_unique<UnknownWords>(task));
  }
  if ((extra_.plain ? extra_.plain->network : nullptr) != task.extra) {
    extra_ = task.extra ? weigh(std::make_unique<ListedWords>(*task.extra, task)) : Owned{};
  }

  kinds_.clear();
  ceilings_ = {.unknown_label = task.scoring.unknown_token,
               .finish = scorer_->finish(scorer_->any_history())};
  int32_t pph = 0, shortest = kMaxSpellingLength, longest = 1;
  for (const Owned* owned : {&main_, &extra_, &patterns_, &unknown_}) {
    if (!owned->plain) continue;
    Words* words = owned->weighed ? owned->weighed.get() : owned->plain.get();
    kinds_.push_back({words, pph});
    raise(words->are_unknown() ? ceilings_.unknown : ceilings_.listed, words->ceiling);
    if (!words->network) continue;
    pph += words->network->num_paths();
    shortest = std::min(shortest, words->network->shortest);
    raise(longest, words->network->longest);
  }
  if (patterns_.plain) {
    shortest = std::min(shortest, task.rules.patterns.shortest);
    raise(longest, task.rules.patterns.longest);
  }
  ceilings_.reach = Reach::between(shortest - 1, longest - 1);
}

}  // namespace flcva
