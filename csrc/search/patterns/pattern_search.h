// The best single words under patterns alone, for CTC: the case of a plate or of a form's field.
//
// Such an automaton is small, so it can be swept backwards in full. That gives bounds that know
// where a digit must come. The forward pass follows only the tokens that these leave near the best,
// which mostly are those of one path.
#pragma once

#include "search/bounded/nbest_list.h"
#include "search/bounded/token_set.h"
#include "search/model/heuristic.h"

namespace flcva {

class PatternSearch {
 public:
  static bool suits(const Task& task, const Frames& frames);

  // Scores are relative to the rows. Gives up, with an answer that is not exact, only if a frame
  // has millions of tokens.
  Answer run(const Task& task, Frames& frames, Host& host);

 private:
  // The most that a path in a junction can gain from one frame on.
  struct Gains {
    double entering;  // If it reads that frame on a letter that leads to the junction.
    double leaving;   // If it does not.

    double best() const { return std::max(entering, leaving); }
  };

  void sweep_back(Frames& frames, bool is_tight);
  void enter_loosely(int32_t frame, const float* row, const Peaks& peaks);
  void enter_tightly(int32_t frame, const float* row);

  // These two fill `finals_`. They return false if they have spent `allowance_`.
  bool widen(Frames& frames, Host& host);
  bool pass(Frames& frames, Host& host);
  void leave(Span<Token> leaders, int32_t frame, const float* row);
  // Of tokens that are bound for the same place, those that the n best may need, best first.
  Span<Token> keep_best(std::span<Token> tokens);

  Gains* gains(int32_t frame) { return &gains_[frame * automaton_->junctions.size()]; }

  const Task* task_ = nullptr;
  const Automaton* automaton_ = nullptr;
  Buffer<Gains> gains_;
  std::vector<double> gaps_;      // By frame: the most that blanks and gaps give from there on.
  std::vector<float> set_bests_;  // By label set: its best value in one frame.
  std::vector<double> letters_;   // By junction, and label that leads to it: its own `entering`.

  double floor_ = 0;
  int64_t allowance_ = 0;  // In tokens.
  History history_;
  TokenSet next_{history_};
  NBestList nbest_list_;
  std::vector<Token> finals_;
};

}  // namespace flcva
