// The lexicon-HMM as a straight list of updates, in the order in which a sweep makes them.
#pragma once

#include "search/tables/rules.h"
#include "simd/kernels.h"

namespace flcva {

// What a step adds to scores: a constant, plus the frame's value in a column if it has one.
struct Term {
  int32_t column;
  float constant;
};

// A slot that the sweep shares with the frontier.
struct Port {
  Label label;
  int32_t slot;
};

// A slot holds the tokens of one state, or the best tokens that can leave one junction. Steps are
// in reverse topological order, so that each reads its predecessors before they move on a frame.
template <template <class> class Array>
struct BasicProgram {
  Array<Step> steps;
  Array<Source> sources;
  Array<Term> terms;
  Array<Port> inputs;   // Slots with no step, for the tokens that may start a word with a label.
  Array<Port> outputs;  // The tokens that are in the last state of a word that ends with a label.

  size_t num_slots() const { return steps.size() + inputs.size(); }

  static auto fields(auto& self) {
    return std::tie(self.steps, self.sources, self.terms, self.inputs, self.outputs);
  }
};

using Program = BasicProgram<Span>;

BasicProgram<Vector> build_program(const GraphView& graph, const Rules& rules);

}  // namespace flcva
