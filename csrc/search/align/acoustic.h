// The frames' part of a score: their values and an HMM's transitions, along the best alignment.
#pragma once

#include "search/align/chain.h"
#include "search/align/rows.h"

namespace flcva {

// A word with the frames around it, as a hypothesis or a lattice parts them from its neighbours'.
struct Placed {
  int32_t first;
  Label previous;    // The label that the frame before `first` ended on, if that matters.
  int32_t may_wait;  // Whether frame `first` may be blank.
  int32_t end;       // Of the word.
  int32_t until;     // The frames up to here are blank, or any gap if the item ends here.
  int32_t num_labels;
};

// By word. `labels` has theirs, end to end, and the item has `length` frames.
std::vector<double> acoustic_scores(const Rules& rules, Span<Placed> words, Span<Label> labels,
                                    int32_t length, Rows& rows);

}  // namespace flcva
