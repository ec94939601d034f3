// Forced alignment: the best path through all of an item's frames that spells a given text.
#pragma once

#include "search/align/band.h"

namespace flcva {

// A word with no arcs and no wildcard, such as a dash, takes no frames.
struct TextWord {
  Span<LetterArc> spellings;
  bool is_wildcard;
  // It may be left out. If it is read it has a word's gaps around it, even as a wildcard.
  bool is_optional;
};

struct ForcedAlignment {
  BestPath path;  // Its score is the whole alignment's, and it has no spans for wildcards.
  // By word. All are empty if no path was found.
  std::vector<int32_t> starts, ends;
  std::vector<float> confidences;
};

ForcedAlignment force(const Rules& rules, Span<TextWord> text, const Emissions& emissions,
                      int32_t item, Host& host);

}  // namespace flcva
