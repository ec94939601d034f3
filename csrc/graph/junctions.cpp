// Finds the nodes that have the same arcs.
#include <algorithm>
#include <bit>

#include "graph/graph.h"
#include "interner.h"

namespace flcva {
namespace {

template <class T>
Span<T> of_node(const GraphView& graph, Span<T> by_arc, int32_t node) {
  return by_arc.subspan(graph.arc_offsets[node],
                        graph.arc_offsets[node + 1] - graph.arc_offsets[node]);
}

}  // namespace

std::vector<int32_t> junctions_of_nodes(const GraphView& graph) {
  std::vector<int32_t> junction_of(graph.num_nodes(), -1);
  Interner seen;
  int32_t count = 0;
  for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
    const Span<int32_t> targets = of_node(graph, graph.arc_targets, node);
    const Span<float> weights = of_node(graph, graph.arc_weights, node);
    const Span<int32_t> increments = of_node(graph, graph.arc_increments, node);
    uint64_t hash = 1;
    for (size_t arc = 0; arc < targets.size(); ++arc)
      hash = mix(hash, uint64_t{std::bit_cast<uint32_t>(weights[arc])} << 32 | targets[arc]);
    const int32_t twin = seen.intern(hash, node, [&](int32_t other) {
      return std::ranges::equal(targets, of_node(graph, graph.arc_targets, other)) &&
             std::ranges::equal(weights, of_node(graph, graph.arc_weights, other)) &&
             std::ranges::equal(increments, of_node(graph, graph.arc_increments, other));
    });
    junction_of[node] = twin == node ? count++ : junction_of[twin];
  }
  return junction_of;
}

}  // namespace flcva
