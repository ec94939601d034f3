// One word of a path, as a search records it.
#pragma once

#include <compare>

#include "common.h"

namespace flcva {

// A word, or the beginning of one. PPHs of the main network come first, then those of the extra
// one. Past them, a value names a spelled string without its last label.
struct Path {
  int32_t pph = 0;
  Label last = 0;  // Of a spelled string.

  bool operator==(const Path&) const = default;
};

// Where a path stands when a word has ended.
struct WordEnd {
  int32_t frame = 0;    // The frames read.
  int32_t unit = 0;     // That it is in.
  int32_t context = 0;  // Of a scorer that reads labels.

  auto operator<=>(const WordEnd&) const = default;
};

struct Link {
  double score = 0;  // Of its path, at the word's end.
  int32_t parent = 0;
  Path path{};
  int32_t reading = 0;  // Which of the path's.
  int32_t state = 0;    // Of the word scorer, after it.
  WordEnd end{};
  int32_t frame = 0;     // In which the path went on from the blanks after the word.
  Label bar = kNoLabel;  // The label that it could not go on to there.
  int32_t began = 0;     // In a lattice: the frame of its first label.
  // Equal only for the same words, and always 0 when only the best is wanted. In a lattice it is
  // the word's node: the best link that has the same futures.
  int32_t identity = 0;
  int32_t depth = 0;  // The number of words up to here.
};

}  // namespace flcva
