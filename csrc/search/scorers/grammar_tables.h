// Lays out a grammar for its scorer.
#pragma once

#include "search/tables/lists.h"

namespace flcva {

// As flcva_torch/grammar/automaton.py makes it. Its edges read *terms*: words or patterns.
struct GrammarSource {
  Span<int32_t> roots;  // By node.
  Span<float> final_weights;
  Span<Grammar::Edge> edges, calls;
  Span<int32_t> terms;  // By reading of the network, and then by pattern.
  bool is_open;
  float bonus;
};

// Each of the readings gets its symbol as its `lm_word`.
BasicGrammar<Vector> build_grammar(const GrammarSource& source, std::span<Reading> readings);

}  // namespace flcva
