// Linear interpolation of back-off models, as one back-off model.
#pragma once

#include "lm/arpa.h"

namespace flcva {

struct Ingredient {
  NGram model;
  Span<int32_t> words;  // By its own id: that in the mixture. Several may have one.
  double weight;
};

// Each n-gram that any of them lists gets the weighted sum of its probabilities. A model gives none
// to a word that it lacks. The back-off weights then make each history's probabilities sum to 1.
// Fills the table that `allocate` returns for a size. Calls `poll` now and then, which may throw.
void mix_ngrams(Span<Ingredient> ingredients, int32_t num_words, const Allocate& allocate,
                const std::function<void()>& poll);

// By model: the probability of each word of a text after those before it. The words have the
// mixture's ids, and each sentence is between the two marks. A begin mark has none.
std::vector<double> probabilities_in(Span<Ingredient> ingredients, int32_t num_words,
                                     Span<int32_t> text);

}  // namespace flcva
