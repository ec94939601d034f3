// What a search is asked, and what it answers.
#pragma once

#include <functional>

#include "graph/pph.h"
#include "search/model/network.h"
#include "search/model/rules.h"

namespace flcva {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct WordModel;
struct TokenModel;

// The terms that a word adds to a score besides its weight, all on the grid.
struct Scoring {
  double word_score = 0;
  double lightest_weight = 0;  // Of the listed words.
  double unknown_word = 0;     // An unknown word's weight, less its penalty.
  double unknown_token = 0;    // For each of its labels; at most 0.

  const WordModel* lm = nullptr;
  double lm_weight = 0;  // At least 0.
  bool lm_sentence_marks = true;

  // A value that is further than this below its frame's highest loses `kUnheard` more.
  double token_margin = kInfinity;
  static constexpr float kUnheard = 50;

  const TokenModel* token_lm = nullptr;
  double token_lm_weight = 0;
  // The most that it adds for a label. Above 0 only if it is not normalised.
  double label_ceiling = 0;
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

// Where a path stands when a word has ended.
struct WordEnd {
  int32_t frame = 0;    // The frames read.
  int32_t unit = 0;     // That it is in.
  int32_t context = 0;  // Of a scorer that reads labels.

  auto operator<=>(const WordEnd&) const = default;
};

// A word of a composed graph. Its PPH does not say which labels were read.
struct UnspelledWord {
  const Network* network;
  int32_t pph;
  WordEnd before, after;

  auto operator<=>(const UnspelledWord&) const = default;
};

struct Hypothesis {
  double score;
  int32_t num_omitted = 0;  // First words that a stream has reported before, and so leaves out.
  std::vector<Word> words;
  std::vector<Label> labels;  // Of the words, end to end.
  // The words that have no labels until `choose_spellings` finds them, last first.
  std::vector<UnspelledWord> unspelled{};

  // Appends a listed word's labels, or else notes it as unspelled.
  void spell(const UnspelledWord& word) {
    word.network->is_composed() ? unspelled.push_back(word)
                                : spell_pph(word.network->graph, word.pph, labels);
  }
};

struct Answer {
  std::vector<Hypothesis> hypotheses;  // Best first.
  bool exact = false;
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
