// Perfect Path History (section 3 of the paper): a path's rank in depth-first order.
#pragma once

#include "graph/graph.h"

namespace flcva {

// suff(x), the number of paths from each node to the sink. In a composed graph it is one more than
// the highest sum of their increments.
std::vector<int32_t> suffix_counts(const GraphView& graph);

// For each arc, the number of paths that leave its source by earlier arcs.
std::vector<int32_t> pph_increments(const GraphView& graph);

// Whether each PPH is the rank of one path, as it is unless the graph is composed. The functions
// below need that.
bool has_one_path_each(const GraphView& graph, Span<int32_t> suffix_counts);

// The PPH of a spelling, or -1 if the graph does not hold it.
int32_t find_pph(const GraphView& graph, Span<Label> spelling);

// Appends the labels on the path with this PPH.
void spell_pph(const GraphView& graph, int32_t pph, std::vector<Label>& labels);

}  // namespace flcva
