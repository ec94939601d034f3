// Perfect Path History (section 3 of the paper): a path's rank in depth-first order.
#pragma once

#include "graph/graph.h"

namespace flcva {

// suff(x), the number of paths from each node to the sink.
std::vector<int32_t> suffix_counts(const GraphView& graph);

// For each arc, the number of paths that leave its source by earlier arcs.
std::vector<int32_t> pph_increments(const GraphView& graph);

// The PPH of a spelling, or -1 if the graph does not hold it.
int32_t find_pph(const GraphView& graph, Span<Label> spelling);

// Appends the labels on the path with this PPH.
void spell_pph(const GraphView& graph, int32_t pph, std::vector<Label>& labels);

}  // namespace flcva
