// Words that are too many to list, laid out for the search: patterns, and unknown words.
#pragma once

#include "graph/graph.h"
#include "search/tables/arc_index.h"

namespace flcva {

// What each label writes. A character is an index among those of the alphabet.
struct LabelTexts {
  Span<int32_t> offsets, characters;  // Label k writes characters [offsets[k], offsets[k + 1]).
  int32_t mark = -1;                  // The space that a word's first subword writes before it.
  bool is_ambiguous = false;          // Whether two strings of labels may write the same text.

  // What a label adds to its word.
  Span<int32_t> of(Label label, bool is_first) const {
    const Span<int32_t> all =
        characters.subspan(offsets[label], offsets[label + 1] - offsets[label]);
    return all.subspan(is_first && !all.empty() && all[0] == mark);
  }

  static auto fields(auto& self) {
    return std::tie(self.offsets, self.characters, self.mark, self.is_ambiguous);
  }
};

// A deterministic automaton over labels, which may have cycles. Each junction leads to a final one.
// Weights are pushed as in a lexicon, so only the root's arcs may weigh more than 0.
template <template <class> class Array>
struct BasicAutomaton {
  static constexpr int32_t kRoot = 0;  // It is not final, and no arc leads to it.

  Array<Junction> junctions;  // Empty if there are no words.
  Array<Arc> arcs;            // Within a junction: by target, then by label.
  Array<LabelledArc> by_label;
  Array<int32_t> patterns;  // By junction: the heaviest pattern that ends there, or -1.
  Array<Label> first_labels, inner_labels;

  int32_t num_patterns = 0;
  int32_t shortest = 0, longest = 0;  // Words, in labels.
  float highest_weight = 0;

  bool empty() const { return junctions.empty(); }

  static auto fields(auto& self) {
    return std::tie(self.junctions, self.arcs, self.by_label, self.patterns, self.first_labels,
                    self.inner_labels, self.num_patterns, self.shortest, self.longest,
                    self.highest_weight);
  }
};

using Automaton = BasicAutomaton<Span>;

// A state of a deterministic automaton over labels, before that is laid out.
struct AutomatonState {
  struct Step {
    int32_t target;
    Label label;
    auto operator<=>(const Step&) const = default;
  };

  Vector<Step> steps{};
  int32_t pattern = -1;  // Of the words that end here, if any do.
};

// The first state is the root: no step leads to it, and it leads to all the others. `weights` are
// by pattern, and on the grid.
BasicAutomaton<Vector> build_automaton(Vector<AutomatonState> states, Span<double> weights);

}  // namespace flcva
