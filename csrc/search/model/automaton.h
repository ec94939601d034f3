// Words that are too many to list, laid out for the search: patterns, and unknown words.
#pragma once

#include "graph/graph.h"
#include "simd/arc.h"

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

// All the arcs from one junction to another.
struct Bundle {
  int32_t first_arc, end_arc;
  int32_t target;
  float weight;
};

// A deterministic automaton over labels, which may have cycles. Each junction leads to a final one.
// Weights are pushed as in a lexicon, so only the root's arcs may weigh more than 0.
template <template <class> class Array>
struct BasicAutomaton {
  static constexpr int32_t kRoot = 0;  // It is not final, and no arc leads to it.

  Array<Junction> junctions;  // Empty if there are no words.
  Array<Arc> arcs;            // Within a junction: by target, then by label.
  Array<int32_t> patterns;    // By junction: the heaviest pattern that ends there, or -1.
  Array<Label> first_labels, inner_labels;

  int32_t num_patterns = 0;
  int32_t shortest = 0, longest = 0;  // Words, in labels.
  float highest_weight = 0;

  // The same graph in coarser terms, for bounds.
  Array<Bundle> bundles;
  Array<int32_t> bundle_offsets;  // By junction.
  Array<int32_t> entry_sets;      // By junction: the set of the labels that lead to it.
  Array<int32_t> set_offsets;     // By set.
  Array<Label> set_labels;

  bool empty() const { return junctions.empty(); }

  Span<Bundle> bundles_of(int32_t junction) const {
    return Span<Bundle>(bundles).subspan(bundle_offsets[junction],
                                         bundle_offsets[junction + 1] - bundle_offsets[junction]);
  }

  static auto fields(auto& self) {
    return std::tie(self.junctions, self.arcs, self.patterns, self.first_labels, self.inner_labels,
                    self.num_patterns, self.shortest, self.longest, self.highest_weight,
                    self.bundles, self.bundle_offsets, self.entry_sets, self.set_offsets,
                    self.set_labels);
  }
};

using Automaton = BasicAutomaton<Span>;

}  // namespace flcva
