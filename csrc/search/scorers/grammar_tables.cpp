#include "search/scorers/grammar_tables.h"

#include <utility>

namespace flcva {
namespace {

using Owned = BasicGrammar<Vector>;
using Edge = Owned::Edge;

void check(const GrammarSource& source, size_t num_readings) {
  const int64_t nodes = std::ssize(source.roots);
  const auto is_node = [&](int32_t node) { return 0 <= node && node < nodes; };
  const auto is_sound = [&](const Edge& edge) {
    return is_node(edge.source) &&
           (source.roots[edge.source] >= 0 ? edge.target == Owned::kReturn || is_node(edge.target)
                                           : is_node(edge.target));
  };
  const auto is_sound_call = [&](const Edge& call) {
    return is_sound(call) && is_node(call.symbol) && is_node(call.target);
  };
  require(nodes > 0 && std::ssize(source.final_weights) == nodes &&
              source.terms.size() >= num_readings && std::ranges::all_of(source.edges, is_sound) &&
              std::ranges::all_of(source.calls, is_sound_call),
          "the grammar is malformed");
}

// A term has an edge for each of its readings, so that those of a prefix are a range of symbols.
Vector<Edge> edges_by_symbol(const GrammarSource& source) {
  Vector<Edge> by_term(source.edges.begin(), source.edges.end()), edges;
  std::ranges::stable_sort(by_term, {}, &Edge::symbol);
  for (int32_t symbol = 0; symbol < std::ssize(source.terms); ++symbol) {
    for (const Edge& edge :
         std::ranges::equal_range(by_term, source.terms[symbol], {}, &Edge::symbol))
      edges.push_back({edge.source, symbol, edge.target, static_cast<float>(on_grid(edge.weight))});
  }
  return edges;
}

void add_nodes(const GrammarSource& source, Owned& grammar) {
  int32_t edge = 0, call = 0;
  for (int32_t index = 0; index < std::ssize(source.roots); ++index) {
    Owned::Node node{edge, call, source.roots[index], kImpossible,
                     static_cast<float>(on_grid(source.final_weights[index]))};
    for (; edge < std::ssize(grammar.edges) && grammar.edges[edge].source == index; ++edge)
      raise(node.best_weight, grammar.edges[edge].weight);
    while (call < std::ssize(grammar.calls) && grammar.calls[call].source == index) ++call;
    raise(grammar.best_final, node.final_weight);
    grammar.nodes.push_back(node);
  }
  grammar.nodes.push_back({edge, call, -1, kImpossible, kImpossible});
}

// Edges mostly lead to later nodes, so few rounds are needed.
void add_distances(Owned& grammar) {
  constexpr int32_t kFar = 1 << 24;
  Vector<GrammarNode>& nodes = grammar.nodes;
  for (GrammarNode& node : nodes) node.distance = node.final_weight > kImpossible ? 0 : kFar;
  const auto of = [&](int32_t node) { return node == Owned::kReturn ? 0 : nodes[node].distance; };
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    for (size_t at = nodes.size() - 1; at-- > 0;) {
      int32_t fewest = nodes[at].distance;
      for (int32_t edge = nodes[at].first_edge; edge < nodes[at + 1].first_edge; ++edge)
        fewest = std::min(fewest, 1 + of(grammar.edges[edge].target));
      for (int32_t call = nodes[at].first_call; call < nodes[at + 1].first_call; ++call)
        fewest = std::min(fewest, of(grammar.calls[call].symbol) + of(grammar.calls[call].target));
      has_changed |= std::exchange(nodes[at].distance, fewest) != fewest;
    }
  }
}

float best_gain(const Owned& grammar) {
  float best = 0;
  for (const Edge& edge : grammar.edges) raise(best, grammar.best_entry(edge.source) + edge.weight);
  for (const Edge& call : grammar.calls)
    raise(best,
          grammar.best_entry(call.source) + call.weight + grammar.nodes[call.symbol].best_weight);
  return best;
}

}  // namespace

Owned build_grammar(const GrammarSource& source, std::span<Reading> readings) {
  check(source, readings.size());
  Owned grammar;
  grammar.is_open = source.is_open;
  grammar.bonus = static_cast<float>(on_grid(source.bonus));
  grammar.edges = grammar.edges_by_symbol = edges_by_symbol(source);
  std::ranges::stable_sort(grammar.edges, {}, &Edge::source);
  for (Edge call : source.calls) {
    call.weight = static_cast<float>(on_grid(call.weight));
    grammar.calls.push_back(call);
  }
  std::ranges::stable_sort(grammar.calls, {}, &Edge::symbol);
  grammar.calls_by_root = grammar.calls;
  std::ranges::stable_sort(grammar.calls, {}, &Edge::source);
  add_nodes(source, grammar);
  add_distances(grammar);
  grammar.best_gain = best_gain(grammar);

  grammar.lm_words.resize(source.terms.size());
  for (int32_t symbol = 0; symbol < std::ssize(readings); ++symbol)
    grammar.lm_words[symbol] =
        std::exchange(readings[symbol].lm_word, Owned::kFirstSymbol + symbol);
  return grammar;
}

}  // namespace flcva
