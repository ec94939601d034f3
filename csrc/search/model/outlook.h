// Upper bounds on what a token can still gain, which let a search drop tokens and stay exact.
//
// They come from a backward Viterbi pass over a relaxed lexicon, in which a word is any run of
// letters of a possible length, and each frame gives the best value that any letter has.
#pragma once

#include "search/model/frames.h"

namespace flcva {

// Covers the rounding of bounds that are too far apart for floats to be exact.
inline constexpr double kMargin = 1.0 / 1024;

// Past this distance floats may round. The sweep alone then decides, so that the result is the same
// whichever search the batch would favour.
inline constexpr double kWidestExact = 128;

// The bounds for tokens that have read some number of frames, each less `base`.
struct Prospect : WordBounds {
  double base;
  float before;          // In the gap where a word may start.
  float after;           // In the gap after a word.
  float ended;           // At the very end of a word.
  float unknown_letter;  // In an unknown word.
  float unknown_blank;

  float letter(Reach reach) const {
    return std::min(letters[1 + reach.at_least], letters[1 + reach.at_most]);
  }
  float blank(Reach reach) const { return std::min(blanks[reach.at_least], blanks[reach.at_most]); }
};

// What is known of a sequence from earlier passes.
struct Evidence {
  double best_score;    // Of a whole hypothesis.
  Span<double> starts;  // By frames read: the best score with which any word could be started.
};

class Outlook {
 public:
  // Without evidence, no hypothesis scores more than a token's score plus its bound.
  //
  // That is too loose for a long sequence, where the relaxation gains a little on every word. But a
  // path that is about to start a word with a score of `starts[t] - d` is at least d behind the
  // best: another path could end in the same way. So with evidence, the bound there is capped at
  // `best_score - starts[t]`. If a hypothesis is d behind the true best, each of its tokens then
  // has a score plus bound of at least `best_score - d`, and slack no longer adds up over words.
  void compute(const Task& task, Span<Peaks> peaks, const Evidence* evidence);

  bool is_capped() const { return is_capped_; }
  const Prospect& operator[](int32_t frames_read) const { return prospects_[frames_read]; }

 private:
  Buffer<Prospect> prospects_;
  bool is_capped_ = false;
};

}  // namespace flcva
