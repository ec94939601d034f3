// How sure the network is of each word of an alignment.
#pragma once

#include "search/align/alignment.h"

namespace flcva {

struct WordSpan {
  int32_t start, end;
  std::vector<LabelSpan>::const_iterator first_letter, end_letter;
};

std::vector<WordSpan> word_spans(const std::vector<LabelSpan>& alignment);

// By word: the probability that the frames between its neighbours spell it, with any gap around it.
std::vector<float> confidences(const Rules& rules, Span<WordSpan> words, Stretch stretch,
                               Rows& rows);

}  // namespace flcva
