// What a call brings for one item: its hotwords or candidates, as words, patterns or a grammar.
#pragma once

#include "search/tables/network.h"

namespace flcva {

struct GrammarEdge {
  int32_t source;
  int32_t symbol;  // Of a call: the root that it calls.
  int32_t target;
  float weight;
};

// Its edges and calls end where the next one's begin.
struct GrammarNode {
  int32_t first_edge, first_call;
  int32_t root;       // Of its tree, or -1.
  float best_weight;  // Of its edges.
  float final_weight;
  int32_t distance = 0;  // The fewest words from here to an end, or to its tree's.
};

// An automaton over words, with no empty steps. A list that fills a slot is one tree of nodes,
// which every use of the slot *calls*, so it is never copied.
template <template <class> class Array>
struct BasicGrammar {
  static constexpr int32_t kStart = 0;    // No edge leads to it.
  static constexpr int32_t kReturn = -1;  // The target of an entry's last word.
  // A scorer reads this plus the index of a reading, or else of a pattern after those. Anything
  // lower is a word that is not the grammar's, by its id in the language model.
  static constexpr int32_t kFirstSymbol = 1 << 30;

  using Edge = GrammarEdge;
  using Node = GrammarNode;

  Array<Node> nodes;         // And one more.
  Array<Edge> edges, calls;  // By source, and then by symbol.
  Array<Edge> edges_by_symbol, calls_by_root;
  Array<int32_t> lm_words;  // By symbol.

  // For hotwords: other words may stand around its sentences, and each of those gains the bonus.
  bool is_open = false;
  float bonus = 0;
  float best_gain = 0,
        best_final = 0;  // The most that one of its words adds, and that ending does.

  bool empty() const { return nodes.empty(); }
  bool is_closed() const { return !empty() && !is_open; }

  // The most that a path can bring to a node, beyond the best way to have read its words.
  float best_entry(int32_t node) const {
    return is_open && node == kStart ? best_final + bonus : 0;
  }

  static auto fields(auto& self) {
    return std::tie(self.nodes, self.edges, self.calls, self.edges_by_symbol, self.calls_by_root,
                    self.lm_words, self.is_open, self.bonus, self.best_gain, self.best_final);
  }
};

using Grammar = BasicGrammar<Span>;

// In a blob, the network and then the automata follow this.
template <template <class> class Array>
struct BasicListsHead {
  Array<int32_t> replaced;  // In order: the words that score as here, and not as in the lexicon.
  BasicGrammar<Array> grammar;
  int32_t num_automata = 0;

  static auto fields(auto& self) {
    return std::tie(self.replaced, self.grammar, self.num_automata);
  }
};

// A call's blob starts with this, and all its different lists follow.
template <template <class> class Array>
struct BasicListsOrder {
  Array<int32_t> by_item;  // Empty if one is for all.

  static auto fields(auto& self) { return std::tie(self.by_item); }
};

struct Lists : BasicListsHead<Span> {
  Network network;             // It has no junctions if there are no words.
  Vector<Automaton> automata;  // In a grammar each is one pattern.
};

}  // namespace flcva
