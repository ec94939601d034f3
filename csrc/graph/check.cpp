// Validates a graph from a file, so that no search can index out of bounds or loop.
#include <algorithm>

#include "graph/graph.h"
#include "graph/pph.h"

namespace flcva {
namespace {

void check(bool condition, const char* invariant) {
  require(condition, "the graph is invalid: ", invariant);
}

void check_shape(const GraphView& graph) {
  const size_t nodes = graph.labels.size(), arcs = graph.arc_targets.size();
  check(nodes >= 3 && nodes < INT32_MAX, "it needs a root, a sink and a letter");
  check(graph.arc_offsets.size() == nodes + 1 && graph.arc_increments.size() == arcs &&
            graph.arc_weights.size() == arcs,
        "its arrays differ in length");
  check(graph.arc_offsets[0] == 0 && graph.arc_offsets[1] == 0 &&
            static_cast<size_t>(graph.arc_offsets.back()) == arcs,
        "its arc offsets do not cover the arcs");
  for (size_t node = kSink + 1; node < nodes; ++node) {
    check(graph.arc_offsets[node] < graph.arc_offsets[node + 1], "a node has no arcs");
  }
}

// Increments rise within a node, and a word comes after all its continuations.
bool has_ordered_ranges(const GraphView& graph, Span<int32_t> counts) {
  for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
    int32_t lowest = 0, end = 0;
    for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
      const int32_t target = graph.arc_targets[arc], increment = graph.arc_increments[arc];
      if (increment < (target == kSink ? end : lowest)) return false;
      lowest = increment;
      raise(end, increment + counts[target]);
    }
  }
  return true;
}

}  // namespace

int32_t check_graph(const GraphView& graph, int64_t num_labels, bool may_be_composed) {
  check_shape(graph);
  std::vector<int32_t> heights(graph.num_nodes());
  std::vector<bool> entered(graph.num_nodes());
  for (int32_t node = 0; node < graph.num_nodes(); ++node) {
    const Label label = graph.labels[node];
    const bool is_root = node == graph.root();
    check(node == kSink || is_root ? label == kNoLabel : 0 <= label && label < num_labels,
          "a label is not in the alphabet");
    const int32_t end = graph.arc_offsets[node + 1];
    for (int32_t arc = graph.arc_offsets[node]; arc < end; ++arc) {
      const int32_t target = graph.arc_targets[arc];
      const float weight = graph.arc_weights[arc];
      check(0 <= target && target < node, "its nodes are not in reverse topological order");
      check(target != kSink || (arc == end - 1 && !is_root), "an arc to the sink is misplaced");
      check(std::isfinite(weight) && (weight <= 0 || is_root), "a weight is out of range");
      heights[node] = std::max(heights[node], heights[target] + 1);
      entered[target] = true;
    }
  }
  check(std::ranges::count(entered, false) == 1, "a node cannot be reached");
  check(heights.back() <= kMaxSpellingLength + 1, "a path is too long");
  const std::vector<int32_t> counts = suffix_counts(graph);
  check(has_one_path_each(graph, counts) || (may_be_composed && has_ordered_ranges(graph, counts)),
        "its PPH increments are wrong");
  return counts.back();
}

}  // namespace flcva
