// The best score with which a word could be started at each frame, over all passes on one sequence.
//
// A gate is a frame that every pass reached with one token alone, which was about to start a word.
// All known paths go through it. So a pass that arrives there with a better score has improved all
// later starts, and the best hypothesis, by as much. Unless that gain is taken off its prospects,
// one mended word would loosen the search for the rest of the item.
#pragma once

#include "search/bounded/frontier.h"

namespace flcva {

class Starts {
 public:
  void reset(int32_t frames) {
    scores_.assign(frames, -kInfinity);
    gates_.assign(frames, kUnseen);
  }

  void begin_pass() {
    gain_ = 0;
    alone_ = false;
  }

  // After each step. Returns what the pass gained at this frame.
  double record(const Frontier& frontier, int32_t frame, auto may_start) {
    const double known = scores_[frame] += gain_;
    NGram::State& gate = gates_[frame];
    NGram::State state = kNoGate;
    double gain = 0;
    for (const Token& token : frontier.starts()) {
      if (!may_start(token)) continue;
      state = frontier.lm_state(token);
      raise(scores_[frame], token.score);
      if (state == gate) raise(gain, token.score - known);
    }
    gate = alone_ && (gate == kUnseen || gate == state) ? state : kNoGate;
    alone_ = frontier.is_at_one_start();
    gain_ += gain;
    return gain;
  }

  Span<double> scores() const { return scores_; }

 private:
  static constexpr NGram::State kUnseen = -2, kNoGate = -1;

  std::vector<double> scores_;       // By frames read.
  std::vector<NGram::State> gates_;  // The same: the language model's state of a gate's token.
  double gain_ = 0;                  // Of this pass so far.
  bool alone_ = false;               // Before the step that is recorded next.
};

}  // namespace flcva
