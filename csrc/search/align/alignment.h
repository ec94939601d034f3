// Where the letters of a decoded hypothesis lie, and how sure the network is of each word.
//
// Tokens carry no back-pointers, so this aligns the known words afresh. Each word's last frame is
// known, which makes the work linear in the item's length.
#pragma once

#include "search/model/frames.h"

namespace flcva {

struct LabelSpan {
  Label label;
  int32_t start, end;  // Frames, end exclusive.
  int32_t word;        // Its index in the hypothesis, or -1 in a gap.
};

std::vector<LabelSpan> align(const Rules& rules, const Hypothesis& hypothesis, Frames& frames);

// By word: the probability that the frames between its neighbours spell it, with any gap around it.
std::vector<float> confidences(const Rules& rules, Span<LabelSpan> alignment, Frames& frames);

}  // namespace flcva
