#include "graph/pph.h"

#include <algorithm>

namespace flcva {

std::vector<int32_t> suffix_counts(const GraphView& graph) {
  std::vector<int32_t> counts(graph.num_nodes(), 1);
  for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
    int64_t count = 0;
    for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
      raise(count, int64_t{graph.arc_increments[arc]} + counts[graph.arc_targets[arc]]);
    }
    require(count <= kMaxSpellings, "the graph has more than ", kMaxSpellings, " paths");
    counts[node] = static_cast<int32_t>(count);
  }
  return counts;
}

std::vector<int32_t> pph_increments(const GraphView& graph) {
  std::vector<int32_t> counts(graph.num_nodes()), increments(graph.arc_targets.size());
  counts[kSink] = 1;
  for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
    for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
      increments[arc] = counts[node];
      counts[node] += counts[graph.arc_targets[arc]];
    }
  }
  return increments;
}

bool has_one_path_each(const GraphView& graph, Span<int32_t> counts) {
  for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
    int32_t earlier = 0;
    for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
      if (graph.arc_increments[arc] != earlier) return false;
      earlier += counts[graph.arc_targets[arc]];
    }
  }
  return true;
}

int32_t find_pph(const GraphView& graph, Span<Label> spelling) {
  struct Visit {
    int32_t node, pph;
    size_t depth;
  };
  std::vector<Visit> untried;  // Stays empty in a deterministic graph.
  for (Visit visit{graph.root(), 0, 0}; visit.node != kSink;) {
    const Label wanted = visit.depth < spelling.size() ? spelling[visit.depth] : kNoLabel;
    const Visit from = visit;
    bool found = false;
    for (int32_t arc = graph.arc_offsets[from.node]; arc < graph.arc_offsets[from.node + 1];
         ++arc) {
      const int32_t target = graph.arc_targets[arc];
      if (graph.labels[target] != wanted) continue;
      if (found) untried.push_back(visit);
      visit = {target, from.pph + graph.arc_increments[arc], from.depth + 1};
      found = true;
    }
    if (visit.node == kSink) return visit.pph;
    if (found) continue;
    if (untried.empty()) break;
    visit = untried.back();
    untried.pop_back();
  }
  return -1;
}

void spell_pph(const GraphView& graph, int32_t pph, std::vector<Label>& labels) {
  const auto increments = graph.arc_increments.begin();
  for (int32_t node = graph.root();;) {
    const auto arc = std::upper_bound(increments + graph.arc_offsets[node],
                                      increments + graph.arc_offsets[node + 1], pph) -
                     1;
    pph -= *arc;
    node = graph.arc_targets[arc - increments];
    if (node == kSink) return;
    labels.push_back(graph.labels[node]);
  }
}

}  // namespace flcva
