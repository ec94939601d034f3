#include "search/scorers/language.h"

#include "search/scorers/token_scorer.h"
#include "search/scorers/word_scorer.h"
#include "search/words/pattern_words.h"

namespace flcva {
namespace {

Model& view(std::optional<Model>& model, const ModelBytes& bytes, const ModelTables& tables) {
  return model && model->is_view_of(bytes, tables) ? *model : model.emplace(bytes, tables);
}

}  // namespace

void Language::prepare(const Task& task) {
  const auto& [rules, scoring] = std::tie(task.rules, task.scoring);
  word_scorer_.reset();
  label_scorer_.reset();
  if (const WordModel* lm = scoring.lm)
    word_scorer_ = std::make_unique<WordScorer>(view(word_model_, lm->bytes, lm->tables), scoring);
  if (const TokenModel* lm = scoring.token_lm) {
    label_scorer_ =
        std::make_unique<TokenScorer>(view(token_model_, lm->bytes, lm->tables.model), scoring);
  }
  ceilings_ = {.unknown_label = scoring.unknown_token};
  for (Scorer* scorer : {word_scorer(), label_scorer()})
    ceilings_.finish += scorer ? scorer->finish(scorer->any_history()) : 0;

  kinds_.clear();
  best_guess_ = -kInfinity;
  int32_t shortest = kMaxSpellingLength, longest = 1;
  const auto add_lengths = [&](const auto& words) {
    shortest = std::min(shortest, words.shortest);
    raise(longest, words.longest);
  };
  for (const Network* network : {task.main, task.extra}) {
    if (!network) continue;
    add(std::make_unique<ListedWords>(*network, task), scoring.lm_weight);
    add_lengths(*network);
  }
  if (!rules.patterns.empty()) {
    add(std::make_unique<PatternWords>(rules.patterns, scoring.word_score), scoring.lm_weight);
    add_lengths(rules.patterns);
  }
  if (!rules.unknown.empty()) add(std::make_unique<UnknownWords>(task), scoring.lm_weight);
  ceilings_.reach = Reach::between(shortest - 1, longest - 1);
  highest_bonus_ = task.main && task.extra
                       ? std::max(task.extra->highest_weight - task.main->highest_weight, 0.0f)
                       : 0;
}

void Language::add(std::unique_ptr<Words> words, double lm_weight) {
  Kind kind{nullptr, 0, 0, 0};
  for (const Kind& earlier : kinds_)
    kind.first_pph += earlier.words->network ? earlier.words->network->num_paths() : 0;
  if (word_scorer_ && words->network) {
    const LookAhead root = words->network->look_ahead[words->network->root().middle];
    kind.guess = lm_weight * root.guess;
    kind.bound = on_grid(lm_weight * root.bound) + kMargin;
  } else if (word_scorer_) {
    int32_t state = word_scorer_->any_history();
    kind.guess = kind.bound = word_scorer_->read(state, NGram::kUnknown);
  }
  raise(words->are_unknown ? ceilings_.unknown : ceilings_.listed,
        words->cost + words->best_arc + kind.bound);
  raise(best_guess_, words->cost + words->best_arc + kind.guess + kMargin);
  kind.words = std::move(words);
  kinds_.push_back(std::move(kind));
}

void Language::trim() {
  if (word_scorer_) word_model_->trim();
  if (label_scorer_) token_model_->trim();
}

}  // namespace flcva
