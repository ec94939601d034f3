// Reads an alphabet's tokens through a graph of symbols, so that a word has a path for every
// sequence of tokens that writes it. docs/architecture.md has the design.
#pragma once

#include "graph/graph.h"

namespace flcva {

// A word is a string of symbols, and a token writes a string of letters. Each symbol is a state of
// one acyclic automaton over letters, and is written by any path from there to `kWritten`. No two
// paths from a state have the same letters.
struct Symbols {
  static constexpr int32_t kWritten = 0;
  static constexpr int32_t kNoLetter = -1;  // On a step that takes nothing from a token.

  Span<int64_t> offsets;  // State x owns steps [offsets[x], offsets[x + 1]).
  Span<int32_t> letters;  // By step.
  Span<int32_t> targets;  // By step: a lower state.
};

// What the tokens write.
struct Pieces {
  Spellings letters;  // By piece, in lexicographic order.
  // By piece: its token. A negative one is the complement of a code point, and stands for the
  // tokens of its bytes in UTF-8.
  Span<Label> labels;
  // By byte: its token, or kNoLabel. Any letter may be written in these, as a code point. Empty if
  // no token is a byte.
  Span<Label> bytes;
  Label separator;  // It begins no word.
};

struct Writing {
  Symbols symbols;
  Pieces pieces;
};

// For each word, -1 if some tokens write it, or else how many of its symbols they can write.
std::vector<int32_t> find_unwritten(const Spellings& words, const Writing& writing);

// The graph over tokens, whose paths have the PPHs and weights that their words have in `words`.
// Tokens must write each of those.
Graph compose(const GraphView& words, const Writing& writing);

}  // namespace flcva
