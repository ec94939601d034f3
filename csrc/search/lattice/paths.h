// Sums and choices over the paths of a lattice.
#pragma once

#include "search/task/task.h"

namespace flcva {

class Paths {
 public:
  // The edges are in the order of their targets. Fails unless they form a lattice.
  Paths(Span<Lattice::Edge> edges, Span<double> scores);

  // By edge: the share of the paths through it, if each weighs e to its score times `scale`.
  Vector<double> shares(double scale) const;

  // What some paths read in a stretch of frames, and their share.
  struct Reading {
    double share;
    Vector<int32_t> names;
  };
  // A word counts if the stretch has half of its frames, or it has half of the stretch's. Each path
  // has one reading, but the least likely of those with several words are left out.
  Vector<Reading> readings(Span<double> shares, int32_t start, int32_t end) const;

  // The edges of the best paths with different `texts`, which are by name. The path `first` wins
  // its ties.
  Vector<Vector<int32_t>> best(Span<int32_t> texts, Span<int32_t> first, int64_t count,
                               Host& host) const;

 private:
  Span<int32_t> leaving(int32_t node) const {
    return Span<int32_t>(by_source_).subspan(firsts_[node], firsts_[node + 1] - firsts_[node]);
  }

  Span<Lattice::Edge> edges_;
  Span<double> scores_;
  int32_t num_nodes_;
  Vector<int32_t> by_source_, firsts_;  // The edges that leave a node start at its `firsts_`.
  // By edge: the latest end up to it, and the earliest start from it on.
  Vector<int32_t> latest_, earliest_;
};

}  // namespace flcva
