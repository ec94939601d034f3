// One frame of the backward sweep, under CTC, with an item of the batch in each lane.
#pragma once

#include "simd/kernels.h"
#include "simd/lanes.h"

namespace flcva {
namespace {

void sweep_back(const BackFrame& given) {
  const BackFrame frame = given;
  const auto* values = reinterpret_cast<const Floats*>(frame.values);
  auto *letters = reinterpret_cast<Floats*>(frame.letters),
       *blanks = reinterpret_cast<Floats*>(frame.blanks);
  auto *leaving = reinterpret_cast<Floats*>(frame.leaving),
       *scratch = reinterpret_cast<Floats*>(frame.scratch);
  const Floats blank = values[frame.blank], ended = load<Floats>(frame.ended);

  // A letter cannot go straight on to its double. That needs the next frame's values, so it is
  // first.
  for (int32_t index = 0; index < frame.num_doubles; ++index) {
    const int32_t first = frame.doubles[index];
    const auto [label, target, increment, weight, number, onward, reach] = frame.arcs[first];
    const Junction& junction = frame.junctions[target];
    Floats best = highest(highest(values[label] + letters[first], blank + blanks[target]),
                          junction.final_weight + ended);
    for (int32_t at = junction.first_arc; at < junction.end_arc; ++at) {
      const Arc& arc = frame.arcs[at];
      if (arc.label != label) best = highest(best, arc.weight + values[arc.label] + letters[at]);
    }
    scratch[index] = best;
  }

  // Arcs lead to earlier junctions, whose values are those of this frame already.
  Floats top = splat(kNothing);
  for (int32_t index = 0; index < frame.num_junctions; ++index) {
    const Junction& junction = frame.junctions[index];
    Floats onward = blank + blanks[index];
    for (int32_t at = junction.first_arc, end = junction.end_arc; at < end; ++at) {
      const Arc& arc = frame.arcs[at];
      const Floats staying = values[arc.label] + letters[at];
      onward = highest(onward, arc.weight + staying);
      top = highest(top, letters[at] = highest(staying, leaving[arc.target]));
    }
    blanks[index] = onward;
    leaving[index] = highest(onward, junction.final_weight + ended);
  }
  for (int32_t index = 0; index < frame.num_doubles; ++index)
    letters[frame.doubles[index]] = scratch[index];
  store(frame.highest, top);
}

}  // namespace
}  // namespace flcva
