// From the lines of an ARPA file to a table.
//
// An n-gram travels between the two steps as a row of n + 2 cells: its word ids, then its log
// probability and its back-off weight as the bits of floats, in natural log. The rows of a model's
// highest order have no back-off weight.
#pragma once

#include <functional>
#include <string_view>

#include "lm/ngram.h"

namespace flcva {

inline constexpr double kLn10 = 2.302585092994046;

// Lower values are raised to this. It is also what KenLM gives an <unk> that the file lacks.
inline constexpr double kLowestLog10 = -100;

inline size_t row_size(int32_t n, int32_t order) { return n + (n < order ? 2 : 1); }

// The reader in Python has a message for each.
enum class LineFault { kNone, kFieldCount, kProbability, kPositive, kWord, kBackoff };

struct ParsedLines {
  std::vector<int32_t> rows;  // One for each line that is not blank, up to the first fault.
  LineFault fault = LineFault::kNone;
};

// Reads whole lines of the section of `n`-grams. Line `i` of `spellings` is the word `ids[i]`.
ParsedLines parse_ngrams(std::string_view text, int32_t n, int32_t order,
                         std::string_view spellings, Span<int32_t> ids);

// Takes `counts[0]` rows of 1-grams, then `counts[1]` of 2-grams, and so on, each in any order.
// Fills the table that `allocate` returns for a size. Of rows with the same words the first counts,
// and the result is the number of the others.
int64_t build_ngram(Span<int32_t> rows, Span<int64_t> counts, int64_t num_words,
                    const std::function<std::span<int32_t>(int64_t)>& allocate);

}  // namespace flcva
