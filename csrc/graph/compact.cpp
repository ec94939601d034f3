// Makes a node automaton smaller by giving up determinism.
//
// If a node has all the arcs of another with its label, it can leave those to the other, and its
// predecessors lead to both. A node with no arc left is gone. Every path is replaced by exactly one
// path, so PPH stays a bijection. The same holds with all arcs reversed, and the directions
// alternate.
#include <algorithm>
#include <unordered_map>

#include "graph/graph.h"

namespace flcva {
namespace {

constexpr int kMaxRounds = 8;
constexpr int32_t kNone = -1;
constexpr size_t kMostCandidates =
    256;  // Caps each look-up, so that no lexicon takes quadratic time.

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
// successors are final before its own turn.
class Reduction {
 public:
  explicit Reduction(Nodes nodes) : nodes_(std::move(nodes)), replacements_(nodes_.size()) {}

  Nodes run() && {
    for (std::vector<int32_t>& level : levels()) {
      for (const int32_t node : level) redirect(nodes_[node].arcs);
      // A node can only leave its arcs to smaller ones.
      std::ranges::stable_sort(level, {}, [&](int32_t node) { return nodes_[node].arcs.size(); });
      for (const int32_t node : level)
        keep_or_replace(std::move(nodes_[node]), replacements_[node]);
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

  // Points each arc at its target's replacements. Sorts by falling target, because nodes are
  // indexed by their first arc, and few arcs share a high target.
  void redirect(std::vector<Arc>& arcs) const {
    std::vector<Arc> result;
    result.reserve(arcs.size());
    for (const Arc& arc : arcs) {
      for (const int32_t target : replacements_[arc.target]) result.push_back({target, arc.weight});
    }
    std::ranges::sort(result, std::greater{});
    arcs = std::move(result);
  }

  static uint64_t key(Label label, const Arc& first) {
    return uint64_t{static_cast<uint32_t>(label)} << 32 | static_cast<uint32_t>(first.target);
  }

  void keep_or_replace(Node node, std::vector<int32_t>& replacements) {
    if (node.label != kNoLabel) {
      if (cover(node, replacements)) return;
      split_off_part(node, replacements);
      by_first_arc_[key(node.label, node.arcs.front())].push_back(kept_.size());
    }
    replacements.push_back(static_cast<int32_t>(kept_.size()));
    kept_.push_back(std::move(node));
  }

  // Tries to partition the node's arcs among kept nodes, which then replace it. Each part costs
  // every predecessor an arc, so the largest part is taken each time.
  bool cover(const Node& node, std::vector<int32_t>& parts) const {
    for (std::vector<Arc> rest = node.arcs; !rest.empty(); rest = without(rest, parts.back())) {
      parts.push_back(largest_subset(node.label, rest, 1));
      if (parts.back() != kNone) continue;
      parts.clear();
      return false;
    }
    return true;
  }

  // Hands some of the node's arcs to one kept node that has exactly those. That saves no node now,
  // but a smaller node is more often a subset of later ones. The part must have two arcs or more:
  // single arcs would give each label so many nodes that look-ups become slow.
  void split_off_part(Node& node, std::vector<int32_t>& parts) const {
    const Span<Arc> arcs = node.arcs;
    for (size_t first = 0, fewest = 2; first + fewest <= arcs.size(); ++first) {
      const int32_t part = largest_subset(node.label, arcs.subspan(first), fewest);
      if (part == kNone) continue;
      parts = {part};
      fewest = kept_[part].arcs.size() + 1;
    }
    if (!parts.empty()) node.arcs = without(arcs, parts.front());
  }

  std::vector<Arc> without(Span<Arc> arcs, int32_t part) const {
    std::vector<Arc> rest;
    std::ranges::set_difference(arcs, kept_[part].arcs, std::back_inserter(rest), std::greater{});
    return rest;
  }

  // The largest kept node with this label whose arcs are a subset of `arcs` that includes the
  // first. `kNone` if there is none with at least `fewest` arcs.
  int32_t largest_subset(Label label, Span<Arc> arcs, size_t fewest) const {
    const auto found = by_first_arc_.find(key(label, arcs.front()));
    if (found == by_first_arc_.end()) return kNone;
    const Span<int32_t> candidates = found->second;
    int32_t largest = kNone;
    for (const int32_t part : candidates.last(std::min(candidates.size(), kMostCandidates))) {
      const std::vector<Arc>& taken = kept_[part].arcs;
      if (taken.size() < fewest || !std::ranges::includes(arcs, taken, std::greater{})) continue;
      largest = part;
      fewest = taken.size() + 1;
    }
    return largest;
  }

  Nodes nodes_, kept_;
  std::vector<std::vector<int32_t>> replacements_;  // By node: the kept nodes that replace it.
  std::unordered_map<uint64_t, std::vector<int32_t>> by_first_arc_;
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
