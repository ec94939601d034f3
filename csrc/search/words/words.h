// What a word may be: the first of the two interfaces that the search is written against.
#pragma once

#include "search/model/heuristic.h"

namespace flcva {

// A weighted automaton over labels, whose paths are words. It may make its junctions on demand.
//
// Only the arcs that leave a root may weigh more than 0, and no ending does. So a token's score is
// an upper bound on what its word will cost, which every proof relies on.
//
// `state` is what a scorer remembers of the words so far. The search only carries it.
class Words {
 public:
  struct Root {
    int32_t junction;
    int32_t state;   // For the tokens within the word.
    double cost;     // Of starting any word.
    float best_arc;  // No arc of the junction weighs more.
  };

  struct Ending {
    float cost;       // At most the junction's `final_weight`.
    int32_t reading;  // Which of the words with this spelling, or which pattern.
    int32_t state;
  };

  // The `first_arc` of a junction, or the `target` of an arc, that is not made yet.
  static constexpr int32_t kNotMade = -1;

  virtual ~Words() = default;

  virtual Root root(int32_t state) = 0;
  // For a token in a final junction. `pph` is the word's own. Valid until the next call.
  virtual Span<Ending> endings(int32_t junction, int32_t pph, int32_t state) = 0;
  // These two and `root` may move the arrays below, but `make_target` only moves the junctions.
  virtual void make_arcs(int32_t /* junction */) {}
  virtual void make_target(int32_t /* junction */, int32_t /* arc */) {}
  // Called between items, when no token is left. Forgets what was made, if that has grown large.
  virtual void trim() {}

  const Junction* junctions = nullptr;
  const Arc* arcs = nullptr;

  // The words' list, or null if they are told apart by their labels and not by a PPH.
  const Network* network = nullptr;
  double ceiling = 0;  // On `cost + best_arc`, whatever the state.
  Reach reach{};       // From a first letter.
  Role later_labels = kInner;

  // Unknown words have their own lanes in the bounds, and never spell a listed word.
  bool are_unknown() const { return later_labels == kLoose; }
};

}  // namespace flcva
