// The paper's token, one path through the frames so far, and the histories that it may follow.
//
// The letters of a word do not depend on what came before it: only its cost does. So a token does
// not carry one history. It carries a *start*, the list of all that could begin its word, and they
// are told apart again where the word ends.
#pragma once

#include "search/frames/heuristic.h"

namespace flcva {

// One entry of a start. The entries lie in a row, best first.
struct History {
  // A marked history stands for paths that a proof has dropped. It has no words, only the frame
  // where it came in.
  static int32_t mark(int32_t frame) { return -1 - frame; }
  bool is_marked() const { return link < 0; }
  int32_t marked_at() const { return -1 - link; }

  double score = 0;   // Within a start, only the differences count.
  int32_t state = 0;  // Of the word scorer.
  int32_t link = 0;   // Its words, or a mark.
  // In a spelled word: the labels before the token's own. After a single word: that word.
  Path path{};
  Label bar = kNoLabel;  // Under CTC, the label that it is on and so cannot go on to.
  int32_t rest = 0;      // The entries that follow.
  int32_t began = 0;     // For a lattice: the frame of the word's first label.
};

// One way to be in a token's state.
struct Side {
  double score = -kInfinity;  // With the best history of its start.
  int32_t start = 0;          // The index of that history.
};

struct Token {
  // The `kind` of a token between words, and its junctions.
  static constexpr uint16_t kGap = 0xFF;
  enum GapJunction : int32_t { kBefore, kAfter };

  // Under CTC a token is on its letter, or on the blank after it.
  enum Where { kOnLetter, kOnBlank };

  // Tokens of one kind compete if these are equal. The better one takes each side.
  struct Key {
    uint64_t origin = 0;  // Stands for the start: see `Frontier::Start`.
    // Of a listed word. In a spelled one it names the string where that matters, and is else 0.
    int32_t pph = 0;
    int32_t junction = kBefore;
    int32_t unit = 0;
    int32_t context = 0;  // Of the label scorer.

    bool operator==(const Key&) const = default;
  };

  Side side(int where) const { return {scores[where], starts[where]}; }
  void set(int where, Side side) { scores[where] = side.score, starts[where] = side.start; }
  double best() const { return std::max(scores[kOnLetter], scores[kOnBlank]); }

  double scores[2] = {-kInfinity, -kInfinity};
  int32_t starts[2] = {};
  Key key{};
  int32_t next = 0;      // For `TokenIndex`.
  int32_t left = 0;      // The frame after the letter, for the blank's side.
  float look_ahead = 0;  // What the word scorer is taken to add for its word.
  Reach reach{};
  uint16_t kind = kGap;  // Of word: an index into `Language::kinds`.
};

// One path on its way out of a token, with its whole score. It competes with all that are bound for
// the same place.
struct Candidate : History {
  WordEnd end{};  // Of a word that has ended. Else only its `context` counts.
  int32_t reading = 0;
  int32_t source = 0;  // Where it comes from: a junction, or one of several rival tokens.
  uint16_t kind = Token::kGap;
};

}  // namespace flcva
