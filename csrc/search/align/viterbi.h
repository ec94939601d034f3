// One frame of the Viterbi recurrence over a chain, and one frame of the way back. No back-pointers
// are kept: the way back finds each edge from the scores.
#pragma once

#include "search/align/chain.h"

namespace flcva {

struct LabelSpan {
  Label label;         // kWildcard for a wildcard's frames.
  int32_t start, end;  // Frames, end exclusive.
  int32_t word;        // Its index among the words that were aligned, or -1 in a gap.
};

// Scores states [first, end) after one more frame. `far` has the chain's far edges into them.
inline void advance(const Chain& chain, int32_t first, int32_t end, Span<Chain::Edge> far,
                    const double* now, const float* row, double* next) {
  const Chain::State* states = chain.states.data();
  for (ptrdiff_t at = first; at < end; ++at) {
    const Chain::State& state = states[at];
    double best = now[at] + state.weight[0];
    raise(best, now[state.from[1]] + state.weight[1]);
    raise(best, now[state.from[2]] + state.weight[2]);
    next[at] = best + row[state.column];
  }
  for (const Chain::Edge& edge : far)
    raise(next[edge.to], now[edge.from] + edge.weight + row[states[edge.to].column]);
}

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
      for (const Chain::Edge& edge : chain_.far_into(state_, state_ + 1))
        consider(edge.from, edge.weight);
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
