// Reads an alphabet's labels through the automaton of some expressions.
//
// A junction is a state of that automaton, so the labels that write one text lead to one junction,
// however they divide it.
#pragma once

#include "search/patterns/determinise.h"
#include "search/tables/automaton.h"

namespace flcva {

struct CompiledPatterns {
  BasicAutomaton<Vector> automaton;
  std::vector<uint8_t> has_words;  // By pattern: whether any labels write a string that it matches.
};

// `weights` are by pattern. A word is one of `first_labels`, then any number of `later_labels`.
CompiledPatterns compile_patterns(const Expressions& expressions, Span<double> weights,
                                  const LabelTexts& texts, Span<Label> first_labels,
                                  Span<Label> later_labels);

}  // namespace flcva
