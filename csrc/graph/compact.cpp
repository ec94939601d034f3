// Makes a node automaton smaller by giving up determinism.
//
// A node whose arcs are the disjoint union of the arcs of other nodes with its label is redundant:
// its predecessors can lead to those nodes instead. Every path is replaced by exactly one path, so
// PPH stays a bijection. The same holds with all arcs reversed, and the two directions alternate.
#include <algorithm>
#include <bit>
#include <numeric>
#include <unordered_map>

#include "graph/graph.h"

namespace flcva {
namespace {

constexpr int kMaxRounds = 8;
constexpr int kCoverAttempts = 2000;  // Exact cover is NP-hard, so each node's search is cut off.
constexpr size_t kMaxCoverParts = 64;

struct Arc {
  int32_t target;
  float weight;
  auto operator<=>(const Arc&) const = default;
};
struct Node {
  Label label;
  std::vector<Arc> arcs;
};
using Nodes = std::vector<Node>;  // Arcs lead to lower indices.

Nodes reversed(const Nodes& nodes) {
  const auto last = static_cast<int32_t>(nodes.size()) - 1;
  Nodes result(nodes.size());
  for (int32_t node = 0; node <= last; ++node) {
    result[last - node].label = nodes[node].label;
    for (const Arc& arc : nodes[node].arcs) {
      result[last - arc.target].arcs.push_back({last - node, arc.weight});
    }
  }
  return result;
}

// One pass in one direction. Nodes are kept or replaced in order of height, so that a node's
// successors are settled before it.
class Reduction {
 public:
  explicit Reduction(Nodes nodes) : nodes_(std::move(nodes)), stand_ins_(nodes_.size()) {}

  Nodes run() && {
    for (std::vector<int32_t>& level : levels()) {
      for (const int32_t node : level) redirect(nodes_[node].arcs);
      // A node can only be covered by smaller ones.
      std::ranges::stable_sort(level, {}, [&](int32_t node) { return nodes_[node].arcs.size(); });
      for (const int32_t node : level) settle(std::move(nodes_[node]), stand_ins_[node]);
    }
    return std::move(kept_);
  }

 private:
  std::vector<std::vector<int32_t>> levels() const {
    std::vector<size_t> heights(nodes_.size());
    std::vector<std::vector<int32_t>> result;
    for (int32_t node = 0; node < std::ssize(nodes_); ++node) {
      for (const Arc& arc : nodes_[node].arcs) {
        heights[node] = std::max(heights[node], heights[arc.target] + 1);
      }
      if (heights[node] == result.size()) result.emplace_back();
      result[heights[node]].push_back(node);
    }
    return result;
  }

  // Points arcs at kept nodes. High targets come first: they are rare, so they make good keys.
  void redirect(std::vector<Arc>& arcs) const {
    std::vector<Arc> result;
    result.reserve(arcs.size());
    for (const Arc& arc : arcs) {
      for (const int32_t target : stand_ins_[arc.target]) result.push_back({target, arc.weight});
    }
    std::ranges::sort(result, std::greater{});
    arcs = std::move(result);
  }

  static uint64_t key(Label label, const Arc& first) {
    return uint64_t{static_cast<uint32_t>(label)} << 32 | static_cast<uint32_t>(first.target);
  }

  void settle(Node node, std::vector<int32_t>& stand_ins) {
    if (node.label != kNoLabel) {
      attempts_ = kCoverAttempts;
      if (cover(node.label, node.arcs, stand_ins)) return;
      by_first_arc_[key(node.label, node.arcs.front())].push_back(kept_.size());
    }
    stand_ins = {static_cast<int32_t>(kept_.size())};
    kept_.push_back(std::move(node));
  }

  // Looks for kept nodes that share out `arcs` between them, and appends them to `parts`.
  bool cover(Label label, const std::vector<Arc>& arcs, std::vector<int32_t>& parts) {
    if (arcs.empty()) return true;
    const auto candidates = by_first_arc_.find(key(label, arcs.front()));
    if (candidates == by_first_arc_.end() || parts.size() == kMaxCoverParts) return false;
    // The latest are the largest, and few large parts add the fewest arcs.
    for (auto part = candidates->second.rbegin(); part != candidates->second.rend(); ++part) {
      if (--attempts_ < 0) return false;
      const std::vector<Arc>& taken = kept_[*part].arcs;
      if (!std::ranges::includes(arcs, taken, std::greater{})) continue;
      std::vector<Arc> rest;
      std::ranges::set_difference(arcs, taken, std::back_inserter(rest), std::greater{});
      parts.push_back(*part);
      if (cover(label, rest, parts)) return true;
      parts.pop_back();
    }
    return false;
  }

  Nodes nodes_, kept_;
  std::vector<std::vector<int32_t>> stand_ins_;  // By node: the kept nodes that do its work.
  std::unordered_map<uint64_t, std::vector<int32_t>> by_first_arc_;
  int attempts_ = 0;
};

Nodes unpacked(const GraphView& graph) {
  Nodes nodes(graph.num_nodes());
  for (int32_t node = 0; node < graph.num_nodes(); ++node) {
    nodes[node].label = graph.labels[node];
    for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
      nodes[node].arcs.push_back({graph.arc_targets[arc], graph.arc_weights[arc]});
    }
  }
  return nodes;
}

Graph packed(Nodes nodes) {
  Graph graph;
  graph.arc_offsets = {0};
  for (Node& node : nodes) {
    // As unsigned, the sink's label is the highest.
    std::ranges::sort(node.arcs, {}, [&](const Arc& arc) {
      return std::pair(static_cast<uint32_t>(nodes[arc.target].label), arc.target);
    });
    for (const Arc& arc : node.arcs) {
      graph.arc_targets.push_back(arc.target);
      graph.arc_weights.push_back(arc.weight);
    }
    graph.labels.push_back(node.label);
    graph.arc_offsets.push_back(static_cast<int32_t>(graph.arc_targets.size()));
  }
  return graph;
}

}  // namespace

Graph compact(const GraphView& graph) {
  Nodes nodes = unpacked(graph);
  for (int round = 0; round < kMaxRounds; ++round) {
    const size_t before = nodes.size();
    nodes = reversed(Reduction(std::move(nodes)).run());
    nodes = reversed(Reduction(std::move(nodes)).run());
    if (before - nodes.size() <= before / 1000) break;
  }
  return packed(std::move(nodes));
}

}  // namespace flcva
