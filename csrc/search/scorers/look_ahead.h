// A list of words composed with an n-gram model, built as far as the search goes.
//
// A junction is a prefix in one state of the model. The arcs into it add up to its look-ahead: the
// best of the state's successors under the prefix, or else the back-off weight plus the look-ahead
// in the back-off state. Once a state has no successor under the prefix, the arc leads on in the
// back-off state, where tokens with different histories meet.
//
// What the search sees never depends on what was built before, or results would depend on the
// batch.
#pragma once

#include "search/scorers/successors.h"
#include "search/words/words.h"

namespace flcva {

class LookAhead : public Words {
 public:
  LookAhead(Words& listed, const Scoring& scoring, bool is_main);

  Root root(int32_t state) override;
  Span<Ending> endings(int32_t junction, int32_t pph, int32_t state) override;
  void make_arcs(int32_t junction) override;
  void make_target(int32_t junction, int32_t arc) override;
  void trim() override;

 private:
  static constexpr int32_t kNone = -1;

  struct Prefix {
    const Successor* successors;  // Of `state`, under this prefix.
    int32_t num_successors;
    float unknown;  // What `state` lists for the unknown word, if one is under this prefix.
    NGram::State state;
    int32_t listed;  // The junction in the list's own network.
    int32_t pph;
    float look_ahead;
    int32_t backoff;  // The same prefix in a shorter history.
    float backoff_cost;
    int32_t first_ending = kNone;
  };

  struct KnownRoot {
    NGram::State state;
    int32_t junction;
    float best_arc;
  };

  int32_t add(const Prefix& prefix);
  // The PPH after the last that lies under one of a prefix's arcs.
  int32_t end_pph(const Prefix& prefix, int32_t arc) const;
  float unknown_under(const Prefix& prefix, int32_t pph, int32_t end) const;
  // What a word that ends at a prefix costs, and the next state. `is_alone` if it has no homophone.
  std::pair<double, NGram::State> step(const Prefix& from, int32_t pph, int32_t word,
                                       bool is_alone) const;
  float scaled(float log_prob) const {
    return log_prob == kImpossible ? log_prob : static_cast<float>(scoring_.scaled(log_prob));
  }

  const Scoring& scoring_;
  const OptimisticNGram& model_;
  Successors successors_;
  const Root listed_root_;

  std::vector<Junction> junctions_;
  std::vector<Prefix> prefixes_;  // By junction.
  std::vector<Arc> arcs_;
  std::vector<float> look_aheads_;  // By arc: its target's, in the state of its source.
  std::vector<Ending> endings_;
  std::vector<KnownRoot> roots_;
  Interner known_roots_, known_prefixes_;
};

}  // namespace flcva
