// The sweep backwards, with scores alone, and then a search forwards that those scores guide.
//
// The backward sweep gives each junction, at each frame, the most that a path can still gain from
// there. With bounds that tight, only tokens on or near the n best paths need to be passed. So the
// n best cost little more than the best, and all cost less than in the paper's sweep. The price is
// memory that grows with the frames.
#pragma once

#include "search/bounded/policy.h"
#include "search/sweep/sweep.h"

namespace flcva {

class GuidedSweep {
 public:
  // It knows only the main lexicon and unknown words, under CTC.
  static bool suits(const Task& task) {
    return task.nbest > 1 && task.main && !task.extra && task.rules.ctc() && !task.has_patterns();
  }
  // The memory that one lane takes.
  static int64_t bytes(const Task& task, int32_t frames) {
    return (frames + int64_t{8}) * task.main->junctions.size() * sizeof(float);
  }

  GuidedSweep(const Task& task, const Emissions& emissions, Host& host);

  // Sweeps one item in each of the kernels' first lanes. The longest comes first.
  void sweep_back(Span<SweepItem> items, const Kernels& kernels);
  // The answer of a lane. It is not exact if too many paths are close to the best, as with ties.
  Answer search(int lane);

 private:
  // One lane's bounds after some frames, each less `base`.
  struct Gains {
    double base = 0;
    float before = kImpossible, after = kImpossible;  // In the two gaps.
    float unknown = kImpossible;                      // On leaving a letter of an unknown word.
    float letter = kImpossible;                       // The highest on any letter.
  };

  Gains step_gaps(const Gains& next, const Peaks& peaks, int lane, float shift) const;
  void step_unknown(Gains& now, float waiting, float ended, int lane);
  bool pass(int lane, double floor);
  double prospect(const Token& token, int where, int lane, double floor);

  Gains& gains(int32_t frames_read, int lane) {
    return gains_[size_t(frames_read) * lanes_ + lane];
  }
  float* leaving(int32_t frames_read) const {
    return &leaving_[frames_read * network_.junctions.size() * lanes_];
  }

  const Task& task_;
  const Network& network_;
  const Emissions& emissions_;
  Host& host_;
  Frames frames_;
  Language language_;
  Frontier frontier_;
  std::vector<int32_t> doubles_;

  double last_gap_ = Policy::kFirstGuidedGap;  // The items of a batch are alike.

  Span<SweepItem> items_;
  int lanes_ = 0;
  std::vector<Gains> gains_;
  Buffer<float> leaving_;  // By frames read, junction and lane.
  Buffer<float> letters_, unknown_letters_, blanks_, scratch_, values_, row_;
};

}  // namespace flcva
