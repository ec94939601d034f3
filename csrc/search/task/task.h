// What a search is asked, and what it answers.
#pragma once

#include <functional>
#include <utility>

#include "graph/pph.h"
#include "search/tables/lists.h"
#include "search/tables/rules.h"
#include "search/task/link.h"

namespace flcva {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct WordModel;
struct TokenModel;

// Keeps paths from the tokens that the network finds unlikely, by one of two rules.
struct TokenCut {
  // A value that is further than this below its frame's highest loses `kUnheard` more.
  double margin = kInfinity;
  static constexpr float kUnheard = 50;
  // A value below this is impossible, unless it is its frame's best of those that are not mute.
  double floor = -kInfinity;

  bool has_floor() const { return floor > -kInfinity; }
  bool applies() const { return margin < kInfinity || has_floor(); }
};

// The terms that a word adds to a score besides its weight, all on the grid.
struct Scoring {
  double word_score = 0;
  double lightest_weight = 0;  // Of the listed words.
  double unknown_word = 0;     // An unknown word's weight, less its penalty.
  double unknown_token = 0;    // For each of its labels; at most 0.

  const WordModel* lm = nullptr;
  double lm_weight = 0;  // At least 0.
  bool lm_sentence_marks = true;
  // What each model has read before the first frame: ids of words, and labels.
  Span<int32_t> lm_history{}, token_history{};

  TokenCut cut{};

  const TokenModel* token_lm = nullptr;
  double token_lm_weight = 0;
  // The most that it adds for a label. Above 0 only if it is not normalised.
  double label_ceiling = 0;

  bool has_model() const { return lm || token_lm; }
};

// Finds the `nbest` best different word sequences. One scores its best alignment, plus `Scoring`.
struct Task {
  const Rules& rules;
  const Scoring& scoring;
  const Network* main;   // Null when the item has its own candidates.
  const Network* extra;  // Hotwords or candidates, or null. A word in both takes its better score.
  const Lists& lists;    // All that came with those.
  int32_t nbest;
  bool spell;  // Whether listed words need their labels in the result.
  // How far behind the best the paths of a lattice may lie. Negative if none is wanted.
  double lattice_width = -1;
  bool spell_lattice = false;  // Whether its words need their labels where that takes a search.

  // Whether `Language` makes a scorer for it. Only the bounded search asks one.
  bool has_scorer() const { return scoring.has_model() || !lists.grammar.empty(); }
  // The other searches merge paths that these would tell apart.
  bool needs_bounded_search() const { return has_scorer() || !lists.replaced.empty(); }

  // The one list of the automata of words that are neither listed nor unknown. With each comes the
  // form of its first pattern.
  void for_each_automaton(auto visit) const {
    if (!rules.patterns.empty()) visit(rules.patterns, 0);
    for (int32_t form = rules.patterns.num_patterns + 1; const Automaton& own : lists.automata)
      visit(own, std::exchange(form, form + own.num_patterns));
  }
  bool has_patterns() const {
    bool has_any = false;
    for_each_automaton([&](const Automaton&, int32_t) { has_any = true; });
    return has_any;
  }
  bool only_listed() const { return rules.unknown.empty() && !has_patterns(); }
  // What a word scorer reads for a word that is in no list. 0 is a model's <unk>.
  int32_t symbol_of(int32_t form) const {
    const int32_t own = form - rules.patterns.num_patterns - 1;
    if (own < 0 || lists.grammar.empty()) return 0;
    return Grammar::kFirstSymbol + static_cast<int32_t>(lists.network.readings.size()) + own;
  }
  bool wants_lattice() const { return lattice_width >= 0; }

  // Tokens that a state must keep for `nbest` different words: several may spell the same one.
  int64_t width() const {
    const int64_t spellings =
        (main ? main->most_spellings : 0) + (extra ? extra->most_spellings : 0);
    const int64_t enough = (nbest - 1) * std::max<int64_t>(spellings, 1) + 1;
    const bool only_main = main && !extra && !rules.sequence && only_listed();
    return only_main ? std::min<int64_t>(enough, std::ssize(main->readings)) : enough;
  }
};

// The id of a word that is in no list. Its form is the index of its pattern, or the number of
// patterns if it is unknown. The item's own patterns come after that.
inline constexpr int32_t kUnknownWord = -2;
// In a lattice, the id on the edge of the path that has no words.
inline constexpr int32_t kNoWord = -1;

struct Word {
  int32_t id, form;
  int32_t end;  // The frame after its last letter in a sequence; else the item's length.
  int32_t num_labels;
};

// A word of a composed graph. Its PPH does not say which labels were read.
struct UnspelledWord {
  const Network* network = nullptr;
  int32_t pph = 0;
  WordEnd before{}, after{};
  bool may_wait = true;  // Whether the first frame after `before` may be blank.

  auto operator<=>(const UnspelledWord&) const = default;
};

struct Hypothesis {
  double score;
  int32_t num_omitted = 0;  // First words that a stream has reported before, and so leaves out.
  std::vector<Word> words;
  std::vector<Label> labels;  // Of the words, end to end.
  // The words that have no labels until `choose_spellings` finds them, last first.
  std::vector<UnspelledWord> unspelled{};
  std::vector<Link> links{};  // By word, if a lattice is wanted.

  // Appends a listed word's labels, or else notes it as unspelled.
  void spell(const UnspelledWord& word) {
    word.network->is_composed() ? unspelled.push_back(word)
                                : spell_pph(word.network->graph, word.pph, labels);
  }
};

// The words of the paths that are near the best. Each path leads from the first node to the last.
struct Lattice {
  struct Node {
    int32_t frame;  // In which its paths go on, with a label and not the blank. It never falls.
    Label bar;      // The label that they cannot go on with.
  };
  // A word and the gap before it. One into the last node has the gap after it too.
  struct Edge {
    int32_t source, target;
    int32_t start, end;  // The frames of the word itself.
    // Equal for edges that write the same. They are numbered in order, and no word is -1.
    int32_t name;
  };

  std::vector<Node> nodes;
  std::vector<Edge> edges;     // By target.
  std::vector<double> scores;  // By edge.
  Hypothesis words{};          // By edge. A word that has no labels is not spelled yet.
  Hypothesis names{};          // By name: its first word, with labels only if it is in no list.
  std::vector<int32_t> best;   // The edges of the first hypothesis.
  double width = 0;            // Less than was asked for if it had to be narrowed.
  bool is_narrowed = false;
};

struct Answer {
  std::vector<Hypothesis> hypotheses;  // Best first.
  bool exact = false;
  Lattice lattice{};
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
