// The paper's node automaton, as flat arrays.
#pragma once

#include <tuple>
#include <vector>

#include "common.h"

namespace flcva {

// Each path from the root to the sink is one spelling, and each spelling has one path.
//
// Nodes are in reverse topological order: the sink is 0, the root is last, and every arc leads to a
// lower index. A node's arcs are sorted by their increments, with an arc to the sink last. That is
// also the order of their targets' labels.
//
// A *composed* graph, which `compose` makes, differs in this: all the paths that write one text
// have one PPH. The PPHs under two arcs may overlap, and the arcs' labels are in no order.
template <template <class> class Array>
struct BasicGraph {
  Array<Label> labels;            // By node; kNoLabel for the sink and the root.
  Array<int32_t> arc_offsets;     // Node x owns arcs [arc_offsets[x], arc_offsets[x + 1]).
  Array<int32_t> arc_targets;     // By arc.
  Array<int32_t> arc_increments;  // By arc. They add up, along a path, to its PPH.
  Array<float> arc_weights;       // By arc. They add up to its weight. Only the root's may be > 0.

  int32_t num_nodes() const { return static_cast<int32_t>(labels.size()); }
  int32_t root() const { return num_nodes() - 1; }

  static auto fields(auto& self) {
    return std::tie(self.labels, self.arc_offsets, self.arc_targets, self.arc_increments,
                    self.arc_weights);
  }

  operator BasicGraph<Span>() const {
    return {labels, arc_offsets, arc_targets, arc_increments, arc_weights};
  }
};

using Graph = BasicGraph<Vector>;
using GraphView = BasicGraph<Span>;

inline constexpr int32_t kSink = 0;

// Sequences of labels, joined end to end.
struct Spellings {
  Span<Label> labels;
  Span<int64_t> offsets;  // Spelling i is labels[offsets[i], offsets[i + 1]).

  size_t size() const { return offsets.size() - 1; }
  Span<Label> operator[](size_t i) const {
    return labels.subspan(offsets[i], offsets[i + 1] - offsets[i]);
  }
};

// Fails unless the offsets run through the labels.
void check_offsets(const Spellings& spellings);

enum class GraphKind { kTrie, kDawg, kCompact };

struct BuiltGraph {
  Graph graph;
  std::vector<int32_t> pphs;  // By spelling, in the order given.
};

// Spellings come in any order. Equal ones share a path, which gets the highest of their weights.
BuiltGraph build_graph(const Spellings& spellings, Span<float> weights, GraphKind kind);

// The same weighted spellings in fewer nodes, without determinism. Leaves the increments empty.
Graph compact(const GraphView& graph);

// Fails unless the graph has every property stated at `BasicGraph`, and its labels are below
// `num_labels`. Returns the number of PPHs.
int32_t check_graph(const GraphView& graph, int64_t num_labels, bool may_be_composed);

// By node: its junction, which all nodes with the same arcs share. Junctions are numbered in
// reverse topological order; the sink has none.
std::vector<int32_t> junctions_of_nodes(const GraphView& graph);

}  // namespace flcva
