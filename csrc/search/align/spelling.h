// Which tokens wrote a word, where its graph has many paths with one PPH.
//
// A search token carries only the PPH. So the word's paths are searched afresh, over its own frames
// and between the labels that the search found at its ends.
#pragma once

#include "search/align/chain.h"
#include "search/frames/frames.h"
#include "search/scorers/scorer.h"

namespace flcva {

// The paths that have this PPH.
std::vector<LetterArc> spellings_of(const Network& network, int32_t pph);

// Gives their labels to the `unspelled` words of an item's hypotheses. `scorer` is the search's
// scorer of labels, or null.
void choose_spellings(std::span<Hypothesis> hypotheses, const Task& task, Scorer* scorer,
                      const Emissions& emissions, int32_t item, Host& host);

}  // namespace flcva
