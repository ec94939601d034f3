// Builds the trie or the minimal deterministic automaton in one pass over the sorted spellings.
#include <algorithm>
#include <bit>
#include <numeric>

#include "graph/graph.h"
#include "graph/pph.h"
#include "interner.h"

namespace flcva {
namespace {

// Only the nodes on the latest spelling's path can still gain arcs. All others are frozen into the
// graph, successors first, which is reverse topological order.
class Builder {
 public:
  explicit Builder(bool minimal) : minimal_(minimal) {
    graph_.labels = {kNoLabel};
    graph_.arc_offsets = {0, 0};
  }

  // Spellings must come in lexicographic order.
  void add(Span<Label> spelling, float weight) {
    size_t shared = 0;
    while (shared < spelling.size() && shared + 1 < path_.size() &&
           path_[shared + 1].label == spelling[shared]) {
      ++shared;
    }
    while (path_.size() > shared + 1) freeze();
    for (const Label label : spelling.subspan(shared)) path_.push_back({label, arcs_.size()});
    path_.back().final_weight = std::max(path_.back().final_weight, weight);
  }

  Graph finish() && {
    while (!path_.empty()) freeze();
    return std::move(graph_);
  }

 private:
  struct OpenNode {
    Label label;
    size_t first_arc;
    float final_weight = kImpossible;
  };
  struct OpenArc {
    int32_t target;
    float best_weight;  // Of the spellings that take this arc.
  };

  // Moves the last node of the path into the graph, or reuses an equivalent node that is there.
  void freeze() {
    const OpenNode node = path_.back();
    path_.pop_back();
    if (node.final_weight != kImpossible) arcs_.push_back({kSink, node.final_weight});
    const auto arcs = std::span(arcs_).subspan(node.first_arc);

    // Weights are pushed towards the root: an arc keeps only what it loses against its best
    // sibling.
    const bool is_root = path_.empty();
    const float pushed =
        is_root ? 0 : std::ranges::max(arcs, {}, &OpenArc::best_weight).best_weight;
    uint64_t hash = mix(0, node.label);
    for (OpenArc& arc : arcs) {
      arc.best_weight -= pushed;
      hash = mix(mix(hash, arc.target), std::bit_cast<uint32_t>(arc.best_weight));
    }

    const int32_t fresh = graph_.num_nodes();
    const auto equals = [&](int32_t known) { return is_equivalent(known, node.label, arcs); };
    const int32_t index = minimal_ ? registry_.intern(hash, fresh, equals) : fresh;
    if (index == fresh) append(node.label, arcs);
    arcs_.resize(node.first_arc);
    arcs_.push_back({index, pushed});
  }

  bool is_equivalent(int32_t node, Label label, Span<OpenArc> arcs) const {
    int32_t at = graph_.arc_offsets[node];
    if (graph_.labels[node] != label || graph_.arc_offsets[node + 1] - at != std::ssize(arcs)) {
      return false;
    }
    for (const OpenArc& arc : arcs) {
      if (graph_.arc_targets[at] != arc.target || graph_.arc_weights[at] != arc.best_weight) {
        return false;
      }
      ++at;
    }
    return true;
  }

  void append(Label label, Span<OpenArc> arcs) {
    for (const OpenArc& arc : arcs) {
      graph_.arc_targets.push_back(arc.target);
      graph_.arc_weights.push_back(arc.best_weight);
    }
    graph_.labels.push_back(label);
    graph_.arc_offsets.push_back(static_cast<int32_t>(graph_.arc_targets.size()));
  }

  bool minimal_;
  Graph graph_;
  Interner registry_;  // Finds a frozen node by its label and arcs.
  std::vector<OpenNode> path_{{kNoLabel, 0}};
  std::vector<OpenArc> arcs_;  // The arcs of the nodes in `path_`, as a stack.
};

void check_spellings(const Spellings& spellings, Span<float> weights) {
  require(spellings.offsets.size() >= 2, "the lexicon is empty: it has 0 words");
  require(spellings.size() <= kMaxSpellings && spellings.labels.size() < INT32_MAX / 2,
          "the lexicon is too large: ", spellings.size(), " spellings of ", spellings.labels.size(),
          " tokens in all");
  require(weights.size() == spellings.size(), "there must be one weight per spelling");
  check_offsets(spellings);
  for (size_t i = 0; i < spellings.size(); ++i) {
    const int64_t length = std::ssize(spellings[i]);
    require(0 < length && length <= kMaxSpellingLength, "spelling ", i, " has ", length,
            " tokens, but must have 1 to ", kMaxSpellingLength);
    require(std::abs(weights[i]) <= 1e30f, "the weight of spelling ", i, " is not finite");
  }
  require(std::ranges::min(spellings.labels) >= 0, "a label is negative");
}

}  // namespace

void check_offsets(const Spellings& spellings) {
  require(!spellings.offsets.empty() && spellings.offsets.front() == 0 &&
              std::ranges::is_sorted(spellings.offsets) &&
              spellings.offsets.back() == std::ssize(spellings.labels),
          "the spelling offsets do not cover the labels");
}

BuiltGraph build_graph(const Spellings& spellings, Span<float> weights, GraphKind kind) {
  check_spellings(spellings, weights);
  std::vector<int32_t> order(spellings.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](int32_t a, int32_t b) {
    return std::ranges::lexicographical_compare(spellings[a], spellings[b]);
  });

  Builder builder(kind != GraphKind::kTrie);
  // Adding zero turns -0 into 0, so that equal weights hash alike.
  for (const int32_t i : order) builder.add(spellings[i], on_grid(weights[i]) + 0.0);
  BuiltGraph built{std::move(builder).finish(), std::vector<int32_t>(spellings.size())};
  if (kind == GraphKind::kCompact) built.graph = compact(built.graph);
  built.graph.arc_increments = pph_increments(built.graph);
  for (const int32_t i : order) built.pphs[i] = find_pph(built.graph, spellings[i]);
  return built;
}

}  // namespace flcva
