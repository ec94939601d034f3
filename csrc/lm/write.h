// From a table to the lines of an ARPA file.
#pragma once

#include <string_view>

#include "lm/ngram.h"

namespace flcva {

// The n-grams that a table's arcs stand for.
struct Listing {
  // Two cells a state: the state of its history without the last word, and that word.
  std::vector<int32_t> histories;
  std::vector<int64_t> first_arcs;  // By order from 1, and then the number of arcs.
  std::vector<int64_t> counts;      // By order from 1, the number of lines.
};

Listing list_ngrams(const NGram& model);

// The lines for the arcs from `begin` up to `end`. Word `w` is spelled by the bytes of `spellings`
// from `offsets[w]` up to `offsets[w + 1]`.
std::string format_ngrams(const NGram& model, Span<int32_t> histories, std::string_view spellings,
                          Span<int64_t> offsets, int64_t begin, int64_t end);

}  // namespace flcva
