// What a word may be: the first of the two interfaces that the search is written against.
#pragma once

#include "lm/ngram.h"
#include "search/frames/heuristic.h"

namespace flcva {

// A finite weighted automaton over labels, whose paths are words. The search reads its arrays.
//
// Only the arcs that leave the root may weigh more than 0, and no ending does. So a token's score
// is an upper bound on what its word will weigh, which every proof relies on.
class Words {
 public:
  // One word that a path stands for.
  struct Ending {
    float cost;       // At most the junction's `final_weight`.
    int32_t reading;  // Which of the words with this spelling, or which pattern.
  };

  virtual ~Words() = default;

  // For a token in a final junction. `pph` is the word's own. Only the `most` heaviest are needed.
  // Valid until the next call.
  virtual Span<Ending> endings(int32_t junction, int32_t pph, int32_t most) = 0;

  const Junction* junctions = nullptr;
  const Arc* arcs = nullptr;
  Span<LabelledArc> by_label;
  int32_t root = 0;
  double cost = 0;     // Of starting any word.
  float best_arc = 0;  // No arc of the root weighs more.

  // The words' list. Without one they are told apart by their labels and not by a PPH, and a model
  // reads each as <unk>.
  const Network* network = nullptr;
  // Unknown words have their own stages in the bounds, and never spell a listed word.
  bool are_unknown = false;
  int32_t symbol = 0;  // What the word scorer reads for any of them, if they have no list.

  // What the word scorer may add for a listed word: a model's part by prefix, and more besides.
  const LookAhead* look_ahead = nullptr;
  float gain = 0;
  // Each state allows few of them, so the scorer is asked about each prefix, for one history.
  bool are_narrow = false;
};

}  // namespace flcva
