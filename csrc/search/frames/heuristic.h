// Upper bounds on what a path can still gain, as the heuristic of an A* search.
//
// They come from a backward Viterbi pass over the relaxed lexicon, in which a word is any run of
// letters of a possible length, and each frame gives the best value that any letter has.
#pragma once

#include "search/frames/frames.h"

namespace flcva {

// A proof needs its rivals this far behind. That covers rounding, and leaves no tie undecided.
inline constexpr double kMargin = 1.0 / 1024;

// Past this distance floats may round. The sweep alone then decides, so that the result is the same
// whichever search the batch would favour.
inline constexpr double kWidestExact = 128;

// The most that the relaxed lexicon's steps can add to a score, besides the frames' values.
struct Ceilings {
  double listed = -kInfinity;       // Starting a listed word, or a pattern's.
  double unknown = -kInfinity;      // Starting an unknown word, its first label included.
  double unknown_label = 0;         // Each later label of that.
  double finish = 0;                // Ending the sentence.
  Reach reach{};                    // Of a listed word or a pattern's, from the first letter.
  int32_t breaks = 0;               // The most in any phrase.
  bool breaks_start_words = false;  // Else they are gaps.

  // The best value of a frame for a break.
  float on_break(const Peaks& peaks) const {
    return std::max(peaks.of[kGap], breaks_start_words ? peaks.of[kFirst] : kImpossible);
  }
  double word() const { return std::max(listed, unknown); }
};

// For the paths that have read some number of frames: the bound in each stage, less `base`.
struct Bounds {
  float of[kNumStages];
  bool is_capped;  // A word that starts with the next frame may gain more than `of` says.
  double base;

  // A path is in both stages of its reach. `first` is kLetters or kBlanks.
  float within(Stage first, Reach reach) const {
    return std::min(of[first + reach.at_least], of[first + reach.at_most]);
  }
  float on(Reach::Other stage) const { return of[kLetters + int{stage}]; }
};

class Heuristic {
 public:
  // Starts at the end of the item, where a path must be between words.
  void start_at_end(const Rules& rules, const Ceilings& ceilings, int32_t frames);
  // Starts in its middle, where any path counts as having `bound` still to gain.
  void start_within(const Rules& rules, const Ceilings& ceilings, int32_t frames, double bound);

  // Goes back over one more frame. `cap` limits the bound for starting a word with that frame.
  void extend(const Peaks& peaks, double cap = kInfinity);

  // The fewest frames read for which there are bounds.
  int32_t first() const { return end_ + 1 - static_cast<int32_t>(bounds_.size()); }
  const Bounds& operator[](int32_t frames_read) const {
    return bounds_.begin()[end_ - frames_read];
  }

 private:
  void extend_phrases(const Peaks& peaks, const Bounds& next, Bounds& now) const;

  const Rules* rules_ = nullptr;
  const Kernels* kernels_ = nullptr;
  Ceilings ceilings_;
  int32_t end_ = 0;
  Pile<Bounds> bounds_;  // Last first.
};

}  // namespace flcva
