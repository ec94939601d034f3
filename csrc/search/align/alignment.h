// Where the letters of a decoded hypothesis lie.
//
// Tokens carry no back-pointers, so this aligns the known words afresh. Each word's last frame is
// known, which makes the work linear in the item's length.
#pragma once

#include "search/align/rows.h"
#include "search/align/traceback.h"

namespace flcva {

// The frames from a word's end, or from the item's start, to the item's end.
struct Stretch {
  int32_t first, end;
  Label previous;  // That word's last label.
};

// `hypothesis` has the words that lie in the stretch.
std::vector<LabelSpan> align(const Rules& rules, const Hypothesis& hypothesis, Stretch stretch,
                             Rows& rows);

}  // namespace flcva
