// How much wider each new pass over the same frames is. This changes the speed, and no proof.
#pragma once

#include "search/bounded/frontier.h"

namespace flcva {

// The real hypotheses, and their best rival among those that were dropped.
struct Standing {
  double best = -kInfinity, last = -kInfinity;  // Of those that are wanted.
  int32_t link = 0;                             // Of the best.
  double rival = -kInfinity;
  int32_t rival_frame = 0;  // Where it left the stand-in.

  bool has_answer() const { return best > -kInfinity; }
  bool is_complete() const { return last > -kInfinity; }
  bool is_in_doubt() const { return rival > -kInfinity && rival >= last; }
};

class Widening {
 public:
  // No pass is wider than `widest` or, once there is an answer, than `user_beam`.
  Widening(const Pruning& first, double widest, double user_beam, double optimism)
      : pruning_(first), widest_(widest), user_beam_(user_beam), optimism_(optimism) {}

  // Takes what the last pass found, whether its `max_tokens` dropped any, and whether the frames
  // have had so few tokens that a bold step costs little. False if no pass is wider than that one.
  bool widen(const Standing& standing, bool was_crowded, bool is_sparse);

  // It has no heuristics yet.
  const Pruning& pruning() const { return pruning_; }
  // The floor that keeps all paths with this score.
  double floor_at(double score) const { return score - slack_ - 2 * kMargin; }
  // Whether the answer has stopped improving.
  bool is_for_proof() const { return is_for_proof_; }
  // How far to go back when there is no answer, and so no hindsight.
  int32_t blocks_back() const { return 1 << std::min(passes_, 24); }

 private:
  Pruning pruning_;
  double widest_, user_beam_, optimism_;
  int passes_ = 0;
  bool is_for_proof_ = false;
  double known_ = -kInfinity;  // The best score before the last pass.
  double gap_ = 0;             // How far behind the best the last that is wanted may be.
  double slack_ = 0;           // For what hindsight gets wrong.
};

}  // namespace flcva
