// What a search is asked, and what it answers.
#pragma once

#include <functional>

#include "search/model/network.h"
#include "search/model/rules.h"

namespace flcva {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct LanguageModel;
struct TokenModel;

// The terms that a word adds to a score besides its weight, all on the grid.
struct Scoring {
  double word_score = 0;
  double unknown_word = 0;   // An unknown word's weight, less its penalty.
  double unknown_token = 0;  // For each of its labels; at most 0.

  const LanguageModel* lm = nullptr;
  double lm_weight = 0;  // At least 0.

  const TokenModel* token_lm = nullptr;
  double token_lm_weight = 0;
  double label_ceiling =
      0;  // The most that it adds for a label. Above 0 only if it is not normalised.

  double scaled(double log_prob) const { return on_grid(lm_weight * log_prob); }
};

// Finds the `nbest` best different word sequences. One scores its best alignment, plus `Scoring`.
struct Task {
  const Rules& rules;
  const Scoring& scoring;
  const Network* main;   // Null when the item has its own candidates.
  const Network* extra;  // Hotwords or candidates, or null. A word in both takes its better score.
  int32_t nbest;
  bool spell;  // Whether listed words need their labels in the result.

  // Tokens that a state must keep for `nbest` different words: several may spell the same one.
  int64_t width() const {
    const int64_t spellings =
        (main ? main->most_spellings : 0) + (extra ? extra->most_spellings : 0);
    const int64_t enough = (nbest - 1) * std::max<int64_t>(spellings, 1) + 1;
    const bool only_main = main && !extra && !rules.sequence && rules.only_listed();
    return only_main ? std::min<int64_t>(enough, std::ssize(main->readings)) : enough;
  }
};

// The id of a word that is in no list. Its form is the index of its pattern, or the number of
// patterns if it is unknown.
inline constexpr int32_t kUnknownWord = -2;

struct Word {
  int32_t id, form;
  int32_t end;  // The frame after its last letter in a sequence; else the item's length.
  int32_t num_labels;
};

struct Hypothesis {
  double score;
  int32_t num_omitted = 0;  // First words that a stream has reported before, and so leaves out.
  std::vector<Word> words;
  std::vector<Label> labels;  // Of the words, end to end.
};

struct Answer {
  std::vector<Hypothesis> hypotheses;  // Best first.
  bool exact = false;
  int32_t old_link =
      0;  // For a stream: the last word of the best that the search had before it ended.
};

// The threads and the interrupts of the program that calls us.
class Host {
 public:
  virtual int num_threads() const = 0;
  // Runs `work` once on each of up to `threads` threads, and rethrows what one of them throws.
  virtual void run(int threads, const std::function<void()>& work) = 0;
  // Throws if the call should end early. Cheap, and callable from any thread.
  virtual void poll() = 0;

 protected:
  ~Host() = default;
};

}  // namespace flcva
