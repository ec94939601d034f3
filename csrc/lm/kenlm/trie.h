// Lists the n-grams of a model in KenLM's trie format: plain, quantised or pointer-compressed.
#pragma once

#include "lm/arpa.h"

namespace flcva::kenlm {

struct Listing {
  std::vector<int64_t> counts;  // Of the rows of each order.
  std::vector<uint8_t> words;   // The real ones, as lines.
};

// Writes the rows that `build_ngram` takes. Checks all that it reads.
Listing list_trie(Span<uint8_t> file, const Allocate& allocate_rows);

}  // namespace flcva::kenlm
