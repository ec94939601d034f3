// The way back along a chain's best path. No back-pointers are kept: it finds each edge from the
// scores.
#pragma once

#include "search/align/chain.h"

namespace flcva {

struct LabelSpan {
  Label label;         // kWildcard for a wildcard's frames.
  int32_t start, end;  // Frames, end exclusive.
  int32_t word;        // Its index among the words that were aligned, or -1 in a gap.
};

// The state in which the best path ends, or kNowhere. Of those that tie it is the earliest, but a
// wildcard comes last.
inline int32_t best_exit(const Chain& chain, const double* scores) {
  const auto rank = [&](int32_t at) { return std::tuple(scores[at], !chain.is_wildcard(at), -at); };
  int32_t best = Chain::kNowhere;
  for (const Chain::Exit& exit : chain.exits) {
    if (scores[exit.state] > -kInfinity && rank(exit.state) > rank(best)) best = exit.state;
  }
  return best;
}

// Follows the best path back from its last frame, and appends its letters, the last one first.
class Traceback {
 public:
  Traceback(const Chain& chain, int32_t state, int32_t end, std::vector<LabelSpan>& spans)
      : chain_(chain), state_(state), letter_end_(end), spans_(spans) {}

  int32_t state() const { return state_; }

  // Leaves `frame`. `before(state)` is a state's score after the frame before it.
  void step(int32_t frame, auto before) {
    const Chain::State& state = chain_.states[state_];
    const double staying = before(state_) + state.weight[0];
    double moving = -kInfinity;
    int32_t source = Chain::kNowhere;
    const auto consider = [&](int32_t from, double weight) {
      const double score = before(from) + weight;
      source = score > moving ? from : source;
      raise(moving, score);
    };
    for (int slot = 1; slot < Chain::kNear; ++slot) consider(state.from[slot], state.weight[slot]);
    if (state.from.back() != Chain::kNowhere) {
      for (const Chain::Edge& edge : chain_.far_into(state_)) consider(edge.from, edge.weight);
    }
    // On a tie the path stays, but a wildcard leaves to its neighbours what they read as well.
    if (staying > moving || (staying == moving && !chain_.is_wildcard(state_))) return;
    if (const Chain::Meaning& meaning = chain_.meanings[state_]; meaning.starts_letter) {
      if (meaning.label != chain_.blank())
        spans_.push_back({meaning.label, frame, letter_end_, meaning.word});
      letter_end_ = frame;
    }
    state_ = source;
  }

 private:
  const Chain& chain_;
  int32_t state_, letter_end_;
  std::vector<LabelSpan>& spans_;
};

}  // namespace flcva
