// From a text to a table, by interpolated modified Kneser-Ney smoothing (Chen and Goodman).
#pragma once

#include <functional>

#include "lm/ngram.h"

namespace flcva {

// `text` has word ids below `num_words`, and each of its sentences is between the two marks.
// `thresholds` has a count for each order, none below the one before: an n-gram that occurs that
// often or less is left out. A word that never occurs stays in the model.
//
// Fills the table that `allocate` returns for a size, and returns the text's id for each of the
// table's words. Calls `poll` now and then, which may throw. Time and memory are linear.
std::vector<int32_t> estimate_ngram(Span<int32_t> text, int32_t num_words, Span<int64_t> thresholds,
                                    const std::function<std::span<int32_t>(int64_t)>& allocate,
                                    const std::function<void()>& poll);

}  // namespace flcva
