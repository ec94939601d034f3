// A lexicon laid out for the search.
#pragma once

#include <algorithm>

#include "graph/graph.h"
#include "simd/arc.h"

namespace flcva {

// What follows a letter. Nodes with the same arcs share a junction, and so one blank state.
struct Junction {
  int32_t first_arc, end_arc;
  int32_t suffix_count;
  float final_weight;  // kImpossible unless a word ends here, with increment suffix_count - 1.
  Reach reach;         // From a letter that leads here.
  Reach blank_reach;   // From the blank after it.
  Reach onward_reach;  // From the next letter.

  bool is_final() const { return final_weight != kImpossible; }
  bool has_arcs() const { return first_arc != end_arc; }
};

// One word that a spelling stands for.
struct Reading {
  int32_t word;
  int32_t form;     // Its letter case, which only Python interprets.
  int32_t lm_word;  // Its id in the language model.
  float weight;     // Relative to the path's weight, so at most 0.
};

template <template <class> class Array>
struct BasicNetwork {
  BasicGraph<Array> graph;
  Array<Junction> junctions;  // The root's is last.
  Array<Arc> arcs;
  Array<Label> first_labels, inner_labels;

  Array<int32_t> reading_offsets;  // By PPH.
  Array<Reading> readings;         // Within a PPH: heaviest first, then by word.
  Array<float> lm_ceilings;        // A segment tree over PPHs. Empty with no language model.

  int32_t shortest = 0, longest = 0;  // Spellings, in labels.
  int32_t most_spellings = 0;         // Of any one word.
  float highest_weight = 0;

  const Junction& root() const { return junctions.back(); }
  int32_t num_paths() const { return root().suffix_count; }

  Span<Arc> arcs_of(const Junction& junction) const {
    return Span<Arc>(arcs).subspan(junction.first_arc, junction.end_arc - junction.first_arc);
  }

  Span<Reading> readings_of(int32_t pph) const {
    return Span<Reading>(readings).subspan(reading_offsets[pph],
                                           reading_offsets[pph + 1] - reading_offsets[pph]);
  }

  // The look-ahead: no word with a PPH in [first, first + count) is likelier in any context.
  float lm_ceiling(int32_t first, int32_t count) const {
    float ceiling = kImpossible;
    // Both ends of each level lie within the range, so taking them always needs no branch.
    for (uint32_t low = num_paths() + first, high = low + count; low < high;
         low = (low + 1) / 2, high /= 2) {
      raise(ceiling, std::max(lm_ceilings[low], lm_ceilings[high - 1]));
    }
    return ceiling;
  }

  static auto fields(auto& self) {
    return std::tie(self.graph, self.junctions, self.arcs, self.first_labels, self.inner_labels,
                    self.reading_offsets, self.readings, self.lm_ceilings, self.shortest,
                    self.longest, self.most_spellings, self.highest_weight);
  }
};

using Network = BasicNetwork<Span>;

// One row for each spelling of each word. The last two are empty with no language model.
struct ReadingTable {
  Span<int32_t> pphs, words, forms;
  Span<float> weights;
  Span<int32_t> lm_words;
  Span<float> lm_ceilings;
};

// By node: its junction. Junctions are numbered in reverse topological order; the sink has none.
std::vector<int32_t> junctions_of_nodes(const GraphView& graph);

BasicNetwork<Vector> build_network(const GraphView& graph, const ReadingTable& table);

}  // namespace flcva
