#include "search/scorers/language.h"

#include "search/scorers/grammar_scorer.h"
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
  const Grammar& grammar = task.lists.grammar;
  if (!grammar.empty())
    word_scorer_ = std::make_unique<GrammarScorer>(grammar, std::move(word_scorer_));
  if (const TokenModel* lm = scoring.token_lm) {
    label_scorer_ =
        std::make_unique<TokenScorer>(view(token_model_, lm->bytes, lm->tables.model), scoring);
  }
  require(task.has_scorer() == (word_scorer_ || label_scorer_),
          "Task::has_scorer must name each scorer, or some searches would ignore it");
  ceilings_ = {.unknown_label = scoring.unknown_token};
  for (Scorer* scorer : {word_scorer(), label_scorer()})
    ceilings_.finish += scorer ? scorer->finish(scorer->any_history()) : 0;

  kinds_.clear();
  best_guess_ = -kInfinity;
  int32_t shortest = kMaxSpellingLength, longest = 1;
  for (const Network* network : {task.main, task.extra}) {
    if (!network) continue;
    auto words = std::make_unique<ListedWords>(*network, task);
    words->are_narrow = !grammar.empty() && network == task.extra;
    words->gain = words->are_narrow ? grammar.best_gain : grammar.best_final;
    add(std::move(words), scoring.lm_weight);
    shortest = std::min(shortest, network->shortest);
    raise(longest, network->longest_part);
    raise(ceilings_.breaks, network->most_breaks);
  }
  task.for_each_automaton([&](const Automaton& automaton, int32_t first_form) {
    auto words = std::make_unique<PatternWords>(automaton, scoring.word_score, first_form);
    words->symbol = task.symbol_of(first_form);
    add(std::move(words), scoring.lm_weight);
    shortest = std::min(shortest, automaton.shortest);
    raise(longest, automaton.longest);
  });
  if (!rules.unknown.empty()) add(std::make_unique<UnknownWords>(task), scoring.lm_weight);
  ceilings_.reach = Reach::between(shortest - 1, longest - 1);
  ceilings_.breaks_start_words =
      rules.words_adjoin() || !std::ranges::includes(rules.gaps, rules.breaks);

  const float usual = task.main ? task.main->highest_weight : 0;
  highest_bonus_ = grammar.is_open ? grammar.best_gain : 0;
  if (task.main && task.extra) raise(highest_bonus_, task.extra->highest_weight - usual);
}

void Language::add(std::unique_ptr<Words> words, double lm_weight) {
  Kind kind{nullptr, 0, words->gain, words->gain};
  for (const Kind& earlier : kinds_)
    kind.first_pph += earlier.words->network ? earlier.words->network->num_paths() : 0;
  if (words->look_ahead) {
    const LookAhead root = words->look_ahead[words->network->root().middle];
    kind.guess += lm_weight * root.guess;
    kind.bound += on_grid(lm_weight * root.bound) + kMargin;
    words->gain += kMargin / 2;
  } else if (word_scorer_ && !words->network) {
    int32_t state = word_scorer_->any_history();
    kind.guess = kind.bound = word_scorer_->read(state, {words->symbol});
    if (kind.bound == -kInfinity) return;  // A grammar has no place for these.
  }
  raise(words->are_unknown ? ceilings_.unknown : ceilings_.listed,
        words->cost + words->best_arc + kind.bound);
  raise(best_guess_, words->cost + words->best_arc + kind.guess + kMargin);
  kind.words = std::move(words);
  kinds_.push_back(std::move(kind));
}

void Language::trim() {
  if (word_scorer_) word_scorer_->trim();
  if (label_scorer_) label_scorer_->trim();
}

}  // namespace flcva
