// The best single word under patterns alone, for CTC: the case of a plate or of a form's field.
//
// Such an automaton is small, so it can be swept backwards in full if only the best label of each
// junction counts. That gives bounds that know where a digit must come. The forward pass follows
// only the tokens that these leave near the best, which mostly are those of one path.
#pragma once

#include "search/bounded/token_set.h"
#include "search/model/heuristic.h"

namespace flcva {

class PatternSearch {
 public:
  static bool suits(const Task& task, const Frames& frames);

  // Scores are relative to the rows. The answer is exact, and that of the other searches.
  Answer run(const Task& task, Frames& frames, Host& host);

 private:
  // The most that a path in a junction can gain from one frame on.
  struct Gains {
    double entering;  // If it reads that frame on a letter that leads to the junction.
    double leaving;   // If it does not.

    double best() const { return std::max(entering, leaving); }
  };

  // The best token of a junction, and the best on another unit. No other can win an arc.
  struct Leaders {
    const Token *first = nullptr, *second = nullptr;
  };

  void sweep_back(Frames& frames);
  // Follows every path that can reach the floor, and returns the last token of the best.
  Token pass(Frames& frames, double floor, Host& host);
  void leave(const Leaders& leaders, int32_t frame, const float* row, double floor);
  void add_leader(const Token& token);

  Gains* gains(int32_t frame) { return &gains_[frame * automaton_->junctions.size()]; }

  const Task* task_ = nullptr;
  const Automaton* automaton_ = nullptr;
  Buffer<Gains> gains_;
  std::vector<double> gaps_;      // By frame: the most that blanks and gaps give from there on.
  std::vector<float> set_bests_;  // By label set: its best value in one frame.

  History history_;
  TokenSet next_{history_};
  std::vector<Leaders> leaders_;  // By junction.
  std::vector<int32_t> held_;     // The junctions that have leaders.
};

}  // namespace flcva
