#include "lm/mix.h"

#include <utility>

#include "lm/write.h"

namespace flcva {
namespace {

using State = NGram::State;

// Where less than this is left for a history's other words, or for them after the shorter history,
// rounding would decide the back-off weight.
constexpr double kLeastLeft = 1e-6;

// As the model's file has it.
double probability_of(const NGram& model, State state, int32_t word) {
  const float correction = word == NGram::kUnknown ? model.unknown_correction() : 0;
  return std::exp(double{model.step(state, word).log_prob} + correction);
}

int32_t log_bits(double probability) {
  return std::bit_cast<int32_t>(natural_log(std::log10(probability)));
}

// One model, asked in the mixture's words.
class Translated {
 public:
  Translated(const Ingredient& ingredient, int32_t num_words)
      : model_(ingredient.model), firsts_(num_words, -1), nexts_(model_.num_words(), -1) {
    require(std::ssize(ingredient.words) == model_.num_words(), "a model's words are malformed");
    for (int32_t own = 0; own < model_.num_words(); ++own) {
      const int32_t word = ingredient.words[own];
      require(0 <= word && word < num_words, "a model's words are malformed");
      int32_t& first = firsts_[word];
      const bool leads = first < 0 || model_.follow(own).log_prob > model_.follow(first).log_prob;
      nexts_[own] = std::exchange(leads ? first : nexts_[first], own);
    }
  }

  // In a history, the likeliest of a word's variants stands for them all.
  State next(State state, int32_t word) const {
    return model_.step(state, std::max(firsts_[word], NGram::kUnknown)).next;
  }

  double probability(State state, int32_t word) const {
    double sum = 0;
    for (int32_t own = firsts_[word]; own >= 0; own = nexts_[own])
      sum += probability_of(model_, state, own);
    return sum;
  }

 private:
  const NGram& model_;
  std::vector<int32_t> firsts_, nexts_;  // Each word's variants, as a list.
};

std::vector<Translated> translate(Span<Ingredient> ingredients, int32_t num_words) {
  std::vector<Translated> models;
  for (const Ingredient& each : ingredients) models.emplace_back(each, num_words);
  return models;
}

class Mixer {
 public:
  Mixer(Span<Ingredient> ingredients, int32_t num_words)
      : ingredients_(ingredients), models_(translate(ingredients, num_words)) {
    for (const Ingredient& each : ingredients) raise(order_, each.model.order());
    rows_.resize(order_);
    const std::vector<State> roots(models_.size(), NGram::kRoot);
    double total = 0;
    for (int32_t word = 0; word < num_words; ++word) total += probability(roots.data(), word);
    for (int32_t word = 0; word < num_words; ++word)
      add({}, word, probability(roots.data(), word) / total);
  }

  // Adds the n-grams above the first order that one model lists.
  void add_listed(const Ingredient& source, const std::function<void()>& poll) {
    const NGram& model = source.model;
    const std::vector<int32_t> histories = list_ngrams(model).histories;
    const size_t count = models_.size();
    std::vector<State> states(count * model.num_states(), NGram::kRoot);  // By its own, and model.
    std::vector<int32_t> history;
    for (size_t state = 1; state < size_t(model.num_states()); ++state) {
      if (state % 65536 == 0) poll();
      history.clear();
      for (size_t at = state; at != NGram::kRoot; at = histories[2 * at])
        history.insert(history.begin(), source.words[histories[2 * at + 1]]);
      for (size_t at = 0; at < count; ++at)
        states[count * state + at] =
            models_[at].next(states[count * histories[2 * state] + at], history.back());
      for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
        const int32_t word = source.words[model.arc_word(arc)];
        add(history, word, probability(&states[count * state], word));
      }
    }
  }

  void build(int32_t num_words, const Allocate& allocate) && {
    std::vector<int32_t> all;
    std::vector<int64_t> counts;
    for (std::vector<int32_t>& rows : rows_) {
      counts.push_back(rows.size() / row_size(counts.size() + 1, order_));
      all.insert(all.end(), rows.begin(), rows.end());
      rows = std::vector<int32_t>();
    }
    build_ngram(all, counts, num_words, allocate);
  }

 private:
  double probability(const State* states, int32_t word) const {
    double sum = 0;
    for (size_t at = 0; at < models_.size() && word != NGram::kBegin; ++at)
      sum += ingredients_[at].weight * models_[at].probability(states[at], word);
    return sum;
  }

  void add(Span<int32_t> history, int32_t word, double probability) {
    std::vector<int32_t>& rows = rows_[history.size()];
    rows.insert(rows.end(), history.begin(), history.end());
    rows.insert(rows.end(), {word, log_bits(std::min(probability, 1.0))});
    if (std::ssize(history) + 1 < order_) rows.push_back(0);
  }

  Span<Ingredient> ingredients_;
  std::vector<Translated> models_;
  int32_t order_ = 1;
  std::vector<std::vector<int32_t>> rows_;  // By order.
};

// A state comes after the one that it backs off to, so that one is done already.
void normalise(std::span<int32_t> cells) {
  const NGramTable<int32_t> table(cells);
  const NGram model(cells);
  for (State state = NGram::kRoot + 1; state < model.num_states(); ++state) {
    const int32_t first = model.first_arc(state), end = model.first_arc(state + 1);
    double listed = 0, unlisted_before = 1;
    for (int32_t arc = first; arc < end; ++arc) {
      listed += probability_of(model, state, model.arc_word(arc));
      unlisted_before -= probability_of(model, model.backoff_state(state), model.arc_word(arc));
    }
    const double left = unlisted_before < kLeastLeft ? 0 : std::max(1 - listed, kLeastLeft);
    const double backoff = left > 0 ? left / unlisted_before : 1;
    table.backoff_weights[state] = log_bits(backoff);
    if (left == 1 - listed) continue;
    for (int32_t arc = first; arc < end; ++arc)
      table.arc_log_probs[arc] =
          log_bits(std::exp(double{model.follow(arc).log_prob}) * (1 - left) / listed);
  }
}

}  // namespace

void mix_ngrams(Span<Ingredient> ingredients, int32_t num_words, const Allocate& allocate,
                const std::function<void()>& poll) {
  Mixer mixer(ingredients, num_words);
  for (const Ingredient& each : ingredients) mixer.add_listed(each, poll);
  std::span<int32_t> cells;
  std::move(mixer).build(num_words, [&](int64_t size) { return cells = allocate(size); });
  poll();
  normalise(cells);
}

std::vector<double> probabilities_in(Span<Ingredient> ingredients, int32_t num_words,
                                     Span<int32_t> text) {
  std::vector<double> found;
  for (const Translated& model : translate(ingredients, num_words)) {
    State state = NGram::kRoot;
    for (const int32_t word : text) {
      require(0 <= word && word < num_words, "unknown word id");
      if (word != NGram::kBegin) found.push_back(model.probability(state, word));
      state = model.next(word == NGram::kBegin ? NGram::kRoot : state, word);
    }
  }
  return found;
}

}  // namespace flcva
