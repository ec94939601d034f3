// How a search finds a junction's arcs by their labels.
#pragma once

#include <algorithm>

#include "common.h"
#include "simd/arc.h"

namespace flcva {

// A set of labels, in which those that are equal modulo 64 are not told apart.
inline uint64_t label_bit(Label label) { return uint64_t{1} << (label & 63); }

struct LabelledArc {
  Label label;
  int32_t arc;

  auto operator<=>(const LabelledArc&) const = default;
};

// Each junction's arcs, in the same places but sorted by label. It is empty where it is not needed:
// if labels rise and are below 64, an arc's place is the rank of its bit in the junction's
// `labels`.
inline Vector<LabelledArc> index_by_label(Span<Junction> junctions, Span<Arc> arcs) {
  Vector<LabelledArc> index(arcs.size());
  bool is_needed = false;
  for (const Junction& junction : junctions) {
    for (int32_t at = junction.first_arc; at < junction.end_arc; ++at) {
      index[at] = {arcs[at].label, at};
      is_needed |=
          arcs[at].label >= 64 || (at > junction.first_arc && arcs[at].label <= arcs[at - 1].label);
    }
    std::sort(index.begin() + junction.first_arc, index.begin() + junction.end_arc);
  }
  return is_needed ? index : Vector<LabelledArc>{};
}

}  // namespace flcva
