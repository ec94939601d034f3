// Stands in for every path that the search has dropped. docs/scoring.md gives the proof.
//
// It moves through the relaxed lexicon, where each frame gives a letter the best value that any
// letter has. So at every frame, each dropped path scores no more than the stand-in does in the
// lane of that path, or than some token does in its state.
#pragma once

#include <array>

#include "search/model/heuristic.h"

namespace flcva {

class StandIn {
 public:
  // The lanes that are in use while words' lengths are not told apart.
  static constexpr std::array<uint8_t, 6> kFewLanes{
      kLetters,    kBlanks,   kLetters + Reach::kUnknown, kBlanks + Reach::kUnknown,
      kBeforeWord, kAfterWord};

  StandIn() { scores_.fill(-kInfinity); }

  double& operator[](int lane) { return scores_[lane]; }
  double operator[](int lane) const { return scores_[lane]; }
  double highest() const { return std::ranges::max(scores_); }

  // The lanes of lengths make the stand-in weaker, and so proofs easier, but cost time in each
  // frame.
  bool has_lengths() const { return has_lengths_; }
  void tell_lengths_apart() { has_lengths_ = true; }
  void forget_lengths_if_below(double score) {
    double letters = -kInfinity, blanks = -kInfinity;
    for (int lane = 1; lane < Reach::kLanes; ++lane) {
      raise(letters, scores_[kLetters + lane]);
      raise(blanks, scores_[kBlanks + lane]);
    }
    if (std::max(letters, blanks) > score) return;
    raise(scores_[kLetters], letters);
    raise(scores_[kBlanks], blanks);
    std::fill_n(&scores_[kLetters + 1], Reach::kLanes - 1, -kInfinity);
    std::fill_n(&scores_[kBlanks + 1], Reach::kLanes - 1, -kInfinity);
    has_lengths_ = false;
  }

  // Its best score on a letter where a word may end.
  double ended() const {
    double best = std::max(scores_[kLetters], scores_[kLetters + Reach::kUnknown]);
    if (!has_lengths_) return best;
    // Five chains side by side are faster than one.
    double chains[5] = {best, best, best, best, best};
    static_assert((Reach::kLanes - Reach::kAtMostZero) % 5 == 0);
    for (int lane = Reach::kAtMostZero; lane < Reach::kLanes; lane += 5) {
      for (int chain = 0; chain < 5; ++chain)
        raise(chains[chain], scores_[kLetters + lane + chain]);
    }
    return std::ranges::max(chains);
  }

  // Reads a frame. Returns its score for starting a word with that frame, which is the caller's to
  // do.
  [[gnu::always_inline]] double step(const Rules& rules, const Ceilings& ceilings,
                                     const Peaks& peaks) {
    const double word_end = ended();
    double* letters = &scores_[kLetters];
    double* blanks = &scores_[kBlanks];
    const double blank = peaks.blank, inner = peaks.of[kInner], loose = peaks.of[kLoose];
    const double stay = std::max<double>(peaks.of[kFirst], inner);

    if (has_lengths_) {
      widest_kernels().advance_words(peaks, scores_.data());
    } else {
      const double leaving = std::max(letters[0], blanks[0]);
      letters[0] = std::max(letters[0] + stay, leaving + inner);
      blanks[0] = leaving + blank;
    }
    double& unknown = letters[Reach::kUnknown];
    const double leaving = std::max(unknown, blanks[Reach::kUnknown]);
    unknown = std::max(unknown + std::max<double>(peaks.of[kFirst], loose),
                       leaving + loose + ceilings.unknown_label);
    blanks[Reach::kUnknown] = leaving + blank;

    const double start = scores_[kBeforeWord], after = scores_[kAfterWord];
    scores_[kBeforeWord] += std::max(peaks.blank, peaks.of[kGap]);
    scores_[kAfterWord] = -kInfinity;
    return std::max(start, leave_word(rules, peaks, std::max(word_end, after)));
  }

  // Takes over a path that ended a word before the frame. Returns the same as `step`.
  double leave_word(const Rules& rules, const Peaks& peaks, double score) {
    const bool may_start = rules.sequence && !rules.needs_gap;
    raise(scores_[may_start ? kBeforeWord : kAfterWord], score + peaks.blank);
    raise(scores_[rules.sequence ? kBeforeWord : kAfterWord], score + peaks.of[kGap]);
    return may_start ? score : -kInfinity;
  }

  // Its best score if the item ends here.
  double finish(const Rules& rules, const Ceilings& ceilings) const {
    const double before = rules.sequence ? scores_[kBeforeWord] : -kInfinity;
    return std::max({before, scores_[kAfterWord], ended()}) + ceilings.finish + kMargin;
  }

  // The most that it can score in the end, by these bounds.
  double prospect(const Bounds& bounds) const {
    double best = -kInfinity;
    for (int lane = kLetters; lane < kWordEnd; ++lane) raise(best, scores_[lane] + bounds.of[lane]);
    return best + bounds.base;
  }

 private:
  std::array<double, kWordEnd> scores_;  // By lane.
  bool has_lengths_ = false;
};

}  // namespace flcva
