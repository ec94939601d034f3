// The posterior of every word: its alignments summed, not maximised.
#pragma once

#include "lm/model.h"
#include "search/frames/frames.h"

namespace flcva {

// By word id: what the language model, if there is one, adds to the word when it stands alone.
std::vector<float> word_priors(const Network& network, const ModelBytes& lm, double lm_weight);

// Fails if `log_posteriors` would need too much memory for one of these items.
void check_posterior_memory(const Network& network, const Rules& rules, const Emissions& emissions);

// Returns log P(word given frames) by word id, or all -inf if no word fits. `priors` add to the
// words' weights. The frames must hold every column that the network and the rules use.
std::vector<double> log_posteriors(const Network& network, const Rules& rules, Span<float> priors,
                                   Frames& frames, Host& host);

}  // namespace flcva
