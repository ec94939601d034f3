// The words that each state of a model lists, sorted by their PPHs in one lexicon.
//
// The words that a prefix can still become are a range of PPHs, and so a range of this list.
#pragma once

#include "interner.h"
#include "search/model/heuristic.h"
#include "search/scorers/model_states.h"

namespace flcva {

struct Successor {
  int32_t pph;
  float log_prob;
  NGram::State next;
};

// What a decoder derives from a model and its lexicon. It does not depend on the model's weight.
template <template <class> class Array>
struct BasicModelTables {
  // For a probing model: its 1-grams as an automaton. All else here is then about that.
  Array<int32_t> unigrams;
  Array<int32_t> twins;  // See `build_optimism`.
  float highest_log_prob = 0;

  Array<int64_t> offsets;  // By state, real or optimistic.
  // The unknown word is left out: it may stand for most of the lexicon, in every state.
  Array<Successor> successors;
  // The maxima of each 16 successors, then of each 16 of those, and so on.
  Array<float> maxima;
  Array<int32_t> block_pphs;    // The first PPH of each 16 successors.
  Array<int32_t> unknown_pphs;  // Rising: the spellings of the words that the model lacks.

  static auto fields(auto& self) {
    return std::tie(self.unigrams, self.twins, self.highest_log_prob, self.offsets, self.successors,
                    self.maxima, self.block_pphs, self.unknown_pphs);
  }
};

using ModelTables = BasicModelTables<Span>;

BasicModelTables<Vector> build_model_tables(const ModelBytes& model, const Network& network);

struct LanguageModel {
  LanguageModel(const ModelBytes& bytes, const ModelTables& tables)
      : bytes(bytes),
        states(NGram(bytes.probing.empty() ? bytes.automaton : tables.unigrams), tables.twins),
        tables(tables) {}

  ModelBytes bytes;
  OptimisticNGram states;
  ModelTables tables;
};

// `OptimisticNGram::step`, for several words in turn.
std::pair<double, NGram::State> step_through(const OptimisticNGram& model, NGram::State state,
                                             Span<PhraseWord> words, auto scale) {
  double total = 0;
  for (const PhraseWord& each : words) {
    const auto [cost, next] = model.step(state, each.lm_word, scale);
    total += cost;
    state = next;
  }
  return {total, state};
}

// Finds the successors in one list of words.
class Successors {
 public:
  // The main lexicon's are in the model's tables. Those of a call's own list are found on demand.
  // A phrase counts as its first word, with the most that the others can add.
  Successors(const Scoring& scoring, const Network& network, bool is_main);

  // The most that the later words of any phrase add to its log probability. At least 0.
  float highest_rest() const { return highest_rest_; }

  // They stay in place as long as this object lives.
  Span<Successor> of(NGram::State state);
  // These two take any part of what `of` returned.
  float highest(Span<Successor> range) const;
  size_t count_below(Span<Successor> range, int32_t pph) const {
    size_t count = range.size() > kLongRange ? skip_below(range, pph) : 0;
    while (count < range.size() && range[count].pph < pph) ++count;
    return count;
  }
  // Whether the model lacks a word with a PPH in [first, end).
  bool has_unknown(int32_t first, int32_t end) const;

 private:
  static constexpr size_t kLongRange = 32;

  // Nearly all that `count_below` counts.
  size_t skip_below(Span<Successor> range, int32_t pph) const;

  struct Spelling {
    int32_t word, pph;
    float rest;  // Of a phrase.
  };

  Span<int32_t> unknown_pphs() const {
    return is_main_ ? model_.tables.unknown_pphs : unknown_pphs_;
  }

  const LanguageModel& model_;
  const bool is_main_;

  std::vector<Spelling> spellings_;  // By word.
  std::vector<int32_t> unknown_pphs_;
  float highest_rest_ = 0;
  Interner known_;
  std::vector<std::pair<NGram::State, std::vector<Successor>>> found_;
};

}  // namespace flcva
