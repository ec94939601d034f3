#pragma once

#include <utility>

#include "search/model/outlook.h"

namespace flcva {

// Which tokens a pass drops. A token's prospect is its score plus its bound.
struct Pruning {
  const Outlook* outlook = nullptr;  // Without one, nothing is dropped.
  double floor = -kInfinity;         // The lowest prospect that is kept.
  double beam = kInfinity;           // How far a token may rank behind its frame's leader.
  size_t max_tokens = SIZE_MAX;      // In one frame.
};

// Applies a `Pruning` frame by frame, and remembers the best that it dropped.
class Sieve {
 public:
  void begin(const Pruning& pruning) {
    // The floor is finite, so that an impossible token never passes.
    floor_ = std::max(pruning.floor, std::numeric_limits<double>::lowest());
    next_beam_ = full_beam_ = pruning.beam;
    // Capped bounds jump as a word starts, and so cannot rank tokens. Their scores must do.
    bound_range_ = pruning.outlook && pruning.outlook->is_capped() ? 0 : -kImpossible;
    frame_cut_ = earlier_cut_ = -kInfinity;
    discount_ = 0;
    base_ = pruning.outlook ? (*pruning.outlook)[0].base : 0;
    cutoff_ = -kInfinity;
  }

  // Bounds are now given less this base.
  void start_frame(double base) {
    base -= discount_;
    beam_ = std::exchange(next_beam_, full_beam_);
    earlier_cut_ = highest_cut();
    ending_base_ = std::exchange(base_, base);
    ending_cutoff_ = cutoff_;
    frame_floor_ = floor_ - base;
    frame_cut_ = cutoff_ = -kInfinity;
  }

  // For the next frame alone.
  void narrow(double beam) { next_beam_ = std::min(beam, full_beam_); }

  // Lowers all prospects from here on.
  void discount(double amount) {
    earlier_cut_ = highest_cut();
    frame_cut_ = -kInfinity;
    base_ -= amount;
    discount_ += amount;
  }

  // Until a frame's leader has come, every token gets in. But most leaders lose nothing in a frame,
  // so the last cutoff is a good guess. False if there is none.
  bool guess_cutoff() {
    if (ending_cutoff_ == -kInfinity) return false;
    cutoff_ = guess_ =
        ending_cutoff_ + (bound_range_ > 0 ? ending_base_ - base_ : 0) - kGuessedFall;
    return true;
  }

  // True if the guess was too high, and the frame must be done again.
  bool retracts_guess() {
    if (cutoff_ > guess_) return false;
    frame_cut_ = cutoff_ = -kInfinity;
    return true;
  }

  double rank(double score, float bound) const {
    return score + std::max(std::min(bound, bound_range_), -bound_range_);
  }

  // The least that a token with this bound must score.
  double lowest_score(float bound) const {
    return std::max(frame_floor_ - bound, cutoff_ - rank(0, bound));
  }

  bool passes(double score, float bound) {
    if ((score + bound >= frame_floor_) & (rank(score, bound) >= cutoff_)) return true;
    drop(score, bound);
    return false;
  }

  // The same for a token that is kept, and so may be the new leader.
  bool admits(double score, float bound) {
    if (!passes(score, bound)) return false;
    raise(cutoff_, rank(score, bound) - beam_);
    return true;
  }

  // For the end of a word, which lies before this frame and is judged as the last frame's tokens.
  bool may_end(double score, float bound, bool by_rank) {
    const double prospect = score + bound + ending_base_;
    if (prospect >= floor_ && (!by_rank || rank(score, bound) >= ending_cutoff_)) return true;
    raise(earlier_cut_, prospect);
    return false;
  }

  void drop(double score, float bound) { raise(frame_cut_, score + bound); }

  // Every path whose prospects were all higher than this has been followed.
  double highest_cut() const { return std::max(earlier_cut_, frame_cut_ + base_); }

 private:
  static constexpr double kGuessedFall = 1;

  double floor_ = 0, discount_ = 0;
  double beam_ = 0, next_beam_ = 0, full_beam_ = 0;
  float bound_range_ = 0;
  double base_ = 0, frame_floor_ = 0, cutoff_ = 0, guess_ = 0;
  double ending_base_ = 0, ending_cutoff_ = 0;
  double frame_cut_ = 0, earlier_cut_ = 0;
};

}  // namespace flcva
