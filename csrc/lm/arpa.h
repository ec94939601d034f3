// From the lines of an ARPA file to a table.
//
// An n-gram travels between the two steps as a row of n + 2 cells: its word ids, then its log
// probability and its back-off weight as the bits of floats, in natural log. The rows of a model's
// highest order have no back-off weight.
#pragma once

#include <algorithm>
#include <functional>
#include <string_view>

#include "lm/ngram.h"
#include "lm/word_index.h"

namespace flcva {

inline constexpr double kLn10 = 2.302585092994046;

// Lower values are raised to this. It is also what KenLM gives an <unk> that the file lacks.
inline constexpr double kLowestLog10 = -100;

// Always finite: the value is first brought to within 100 of zero, and NaN counts as the lowest.
inline float natural_log(double log10) {
  return (log10 > kLowestLog10 ? std::min(log10, -kLowestLog10) : kLowestLog10) * kLn10;
}

// Returns memory for this many cells.
using Allocate = std::function<std::span<int32_t>(int64_t)>;

inline size_t row_size(int32_t n, int32_t order) { return n + (n < order ? 2 : 1); }

// flcva_torch/ngram/arpa.py has the message for each.
enum class ParseError { kNone, kFieldCount, kProbability, kPositive, kWord, kBackoff };

struct ParsedLines {
  std::vector<int32_t> rows;  // One for each line that is not blank, up to the first error.
  ParseError error = ParseError::kNone;
};

// Reads whole lines of the section of `n`-grams.
ParsedLines parse_ngrams(std::string_view text, int32_t n, int32_t order, const WordIndex& index);

// Takes `counts[0]` rows of 1-grams, then `counts[1]` of 2-grams, and so on, each in any order.
// Fills the table that `allocate` returns for a size. If an n-gram is repeated, its first row is
// used. Returns the number of repeats.
int64_t build_ngram(Span<int32_t> rows, Span<int64_t> counts, int64_t num_words,
                    const Allocate& allocate);

// A model that never predicts <unk> would rule out every name and hotword, so <unk> then gets the
// median 1-gram probability. Returns `given` less that, or 0 if `given` is a real probability.
float find_unknown_correction(float given, int32_t num_words,
                              const std::function<float(int32_t)>& unigram);

}  // namespace flcva
