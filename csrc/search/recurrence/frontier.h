// Token passing over only the states that hold a token: the recurrence of every search.
//
//              gaps, blank                        gaps, blank
//                 +--+                               +--+
//                 v  |      a word of any kind       v  |
//      start --> BEFORE ----------+----- a gap ----> AFTER     (a single word)
//                 ^               |
//                 +---- a gap ----+                            (a sequence)
//
// A word ends only when its token goes on: to a gap label or, where words need no gap, to the next
// word. The sweep takes the main network's words out of this picture, and leaves the rest here.
#pragma once

#include "search/recurrence/near_labels.h"
#include "search/recurrence/pruner.h"
#include "search/recurrence/sieve.h"
#include "search/recurrence/token_index.h"
#include "search/scorers/language.h"

namespace flcva {

class Frontier {
 public:
  // The token whose score is highest with its look-ahead, and that sum.
  struct Leader {
    double hope = -kInfinity;
    size_t index = 0;

    void compare(const Token& token, size_t at) {
      const double own = token.best() + token.look_ahead;
      index ^= (index ^ at) & -size_t{own > hope};
      hope = std::max(hope, own);
    }
  };

  // All that a step changes, but for the links, which only grow.
  struct Snapshot {
    Vector<Token> words, gaps;
    Vector<History> histories;
    int32_t frame = 0;  // Frames read so far.
    Leader top_word, top_gap;
    double crowded_width = kInfinity;  // The beam that `max_tokens` has lately left.
    size_t thinned_size = 0;           // The tokens that `thin` last left.
    bool is_complete = true;           // No frame has had more than `max_tokens`.
  };

  void begin(const Task& task, const Language& language, const FrameReader& reader);
  void save(Snapshot& snapshot);
  void restore(const Snapshot& snapshot) { now_ = snapshot, is_proof_ = false; }
  // For a pass that is no proof to go on from one that was.
  void forget_proof(float haste = 0);

  void step(const float* row, const Peaks& peaks, const Pruning& pruning);
  // Adds links, and changes nothing else.
  Finals finish(const Pruning& pruning);

  int32_t frame() const { return now_.frame; }
  size_t size() const { return now_.words.size() + now_.gaps.size(); }
  double lead() const { return std::max(now_.top_word.hope, now_.top_gap.hope); }
  bool is_complete() const { return now_.is_complete; }
  // Tokens and histories that were handled since `begin`.
  int64_t work() const { return work_; }
  Links& links() { return links_; }
  const Links& links() const { return links_; }

  // The best history of the token with the highest rank, with the whole score. There must be one.
  History leader() const;
  // The last word that the best real path of each state has in common with all the others.
  int32_t shared_link(const Snapshot& snapshot) const;
  int32_t shared_link() const { return shared_link(now_); }

  // Of the last step: the words that ended, best first, and the rank below which tokens fell out.
  Span<Candidate> ended() const { return ended_; }
  // The link of the last word that was `expected`.
  int32_t expected_link() const { return expected_link_; }
  double cutoff() const { return pruner_.cutoff(); }

  // Keeps each side for which `is_wanted(token, where)` holds.
  void keep_if(auto is_wanted) {
    for (Vector<Token>* tokens : {&now_.words, &now_.gaps}) {
      for (Token& token : *tokens) {
        for (const int where : {Token::kOnLetter, Token::kOnBlank}) {
          if (token.scores[where] > -kInfinity && !is_wanted(token, where))
            token.scores[where] = -kInfinity;
        }
      }
      std::erase_if(*tokens, [](const Token& token) { return token.best() == -kInfinity; });
    }
    choose_leaders();
  }

  // For the sweep, which passes the main network's tokens itself. It hands back those that leave a
  // word's last state, and takes the histories that could start a word in the last step, best
  // first.
  void leave_out_main() { first_kind_ = 1; }
  void add_word_end(double score, int32_t link, int32_t pph, int32_t unit);
  void for_each_start(auto visit) const {
    for (const Start& start : starts_) for_each_history(start, -kInfinity, visit);
  }

 private:
  // A row of histories, ready to go on.
  struct Start {
    Side side;
    // Equal for two starts only if their tokens can compete: if each is one history with the same
    // state and, where several hypotheses are wanted, the same words. A longer row has its own.
    uint64_t origin;
    int32_t context;
    uint64_t bars;  // By `label_bit`. If there are none, the histories' own are out of date.
  };
  static constexpr uint64_t kRow = uint64_t{1} << 63;  // In the `origin` of a longer row.

  // frontier.cpp: a frame's outline, and the tokens that stay where they are.
  void open(const float* row, const Peaks& peaks, const Pruning& pruning);
  void hold(Token& token) const;
  void move();
  Leader settle(Vector<Token>& tokens, Pile<Token>& fresh);
  void choose_leaders();
  bool wins(Side a, Side b) const {
    if (a.score != b.score) [[likely]]
      return a.score > b.score;
    return a.start != b.start && a.score > -kInfinity &&
           links_.precedes(now_.histories[a.start], now_.histories[b.start]);
  }

  // moves.cpp: along the arcs, and into gaps.
  struct Move {
    const Token* token;
    const Arc* arc;
  };
  void leave_junctions(double gain);
  void leave_spelled(const Token& token);
  void take_moves();
  void limit_fresh_words();
  void move_in_letters();
  float onward_bound(const Junction& junction, bool is_first) const;
  void for_each_near_arc(const Token& from, double best, bool is_first, auto visit);
  void take(const Token& from, const Arc& arc, Side side, bool is_first);
  void start_words(const Start& start);
  void start_listed(Start start, size_t kind, double ahead);
  void spell_on();
  void enter_gaps(const Start& start, int32_t junction, bool may_wait);
  void add(const Token& token, double rank);
  // The sides by which a token can leave its letter: the better one, and the other if it is needed.
  void for_each_exit(const Token& token, int barring_roles, auto visit) const;

  // word_ends.cpp: from the end of one word to the start of the next.
  void pass_between_words();
  // A word that has ended, but for what the word scorer adds, which is at most `hope`.
  struct Question {
    Candidate word;
    const Network* network;
    const Reading* reading;  // Null if the scorer need not be asked.
    double hope;
  };
  void end_words(bool is_last);
  void end_word(const Token& token, bool is_last);
  void ask(bool is_last);
  void end_swept_words(bool is_last);
  void link_endings();
  void link_edges();
  Link link_of(const Candidate& word) const;
  void go_on_from(Candidate& word, int32_t link) const;
  void pool_gaps(int32_t junction, double floor);

  // starts.cpp: rows of histories.
  void sort(Vector<Candidate>& pool);
  // Drops all but the `most` best, and returns a score that none of the others is above.
  double keep_best(Vector<Candidate>& pool, size_t most);
  void sift(Vector<Candidate>& pool, bool are_linked = true);
  void gather(Span<Candidate> pool, Vector<Start>& starts);
  Start single(const History& history, int32_t context);
  Start dated(const Start& start);
  Start without(const Start& start, Label bar);
  void compact();
  // Visits the histories that reach `floor`, with their whole scores. Only proofs see marked ones.
  void for_each_history(Side side, double floor, auto visit) const {
    const double offset = side.score - now_.histories[side.start].score;
    for (int32_t at = side.start, last = at + now_.histories[at].rest; at <= last; ++at) {
      History history = now_.histories[at];
      if (!((history.score += offset) >= floor)) break;
      if (is_proof_ || !history.is_marked()) visit(history);
    }
  }
  void for_each_history(const Start& start, double floor, auto visit) const {
    for_each_history(start.side, floor, [&](History history) {
      if (start.bars == 0) history.bar = kNoLabel;
      visit(history);
    });
  }

  // crowds.cpp: what to do about too many tokens.
  // Counted from 0. `ranks_` then starts with those that are no lower.
  double nth_highest(const auto& all, size_t n, auto rank_of) {
    ranks_.resize(all.size());
    std::ranges::transform(all, ranks_.begin(), rank_of);
    std::ranges::nth_element(ranks_, ranks_.begin() + n, std::greater{});
    return ranks_[n];
  }
  void deal_with_crowd();
  size_t keep_leaders(std::span<Token> tokens);
  void thin(Vector<Token>& tokens);
  void thin(Span<Token*> rivals, int where);
  // Equal for tokens that have the same futures, but for their histories.
  using Place = std::array<int32_t, 5>;
  Place place_of(const Token& token) const;

  float value(int32_t unit) const { return row_[rules_.ctc() ? unit : rules_.units[unit].column]; }
  int32_t blank_unit() const { return std::max(rules_.blank, 0); }
  // The bar of a path on this unit, if it is bound for labels with one of these roles.
  Label bar_of(int32_t unit, int roles) const {
    return rules_.ctc() && reader_->has_any_role(unit, roles) ? unit : kNoLabel;
  }
  // Those of the labels that may follow a word.
  int roles_after_word() const { return 1 << kGap | rules_.words_adjoin() << kFirst; }
  // Of a prefix that follows a start.
  float look_ahead(const Words& words, int32_t number, int32_t pph, int32_t junction,
                   int32_t start) const {
    const float gain = words.are_narrow ? narrow_gain(words, pph, junction, start) : words.gain;
    if (!words.look_ahead) return gain;
    const LookAhead& known = words.look_ahead[number];
    return lm_weight_ * (is_proof_ ? known.bound : known.guess) + gain;
  }
  // What `haste` takes from the rank of a start's token, after so many more words.
  float delay(int32_t start, int32_t words) const {
    if (haste_ == 0) [[likely]]
      return 0;
    return haste_ * std::max(word_scorer_->distance(now_.histories[start].state) - words, 0);
  }
  float narrow_gain(const Words& words, int32_t pph, int32_t junction, int32_t start) const;
  // The most that a rank gains in a phrase, from a label with this value.
  double in_phrase(float value) const {
    const int32_t breaks = language_->ceilings().breaks;
    return breaks == 0 ? -kInfinity
                       : value + pruner_.bounds().within(kLetters, Reach::in_phrase(breaks));
  }
  // An unknown word must not spell a listed one. So one that still could stands for no other.
  bool is_guarded(const Words& words, int32_t prefix) const {
    return words.are_unknown && unknown_may_win_ && links_.starts_listed(prefix);
  }

  const Task* task_ = nullptr;
  Rules rules_;
  const Language* language_ = nullptr;
  const FrameReader* reader_ = nullptr;
  const Kernels* kernels_ = nullptr;
  Span<Language::Kind> kinds_;
  size_t first_kind_ = 0;
  Scorer *word_scorer_ = nullptr, *label_scorer_ = nullptr;
  int32_t any_state_ = 0, any_context_ = 0;  // Their `any_history`.
  int32_t most_readings_ = 1;                // Of one spelling.
  float lm_weight_ = 0, haste_ = 0;
  double label_ceiling_ = 0;
  bool unknown_may_win_ = false;  // Over the listed word with the same spelling.

  Snapshot now_;
  Links links_;
  uint64_t num_rows_ = 0;
  int64_t work_ = 0;

  // Of the present step.
  const Pruning* pruning_ = nullptr;
  int32_t nbest_ = 1;
  bool is_proof_ = false;
  bool has_rows_ = false;         // Whether histories share their tokens. Else each is a start.
  bool gaps_are_pooled_ = false;  // Else they have nowhere to go, and wait where they are.
  Pruner pruner_;
  const float* row_ = nullptr;
  Peaks peaks_{};
  NearLabels near_;
  double end_floor_ = 0;
  int32_t expected_link_ = 0;
  size_t num_sifted_ = 0;  // What `ended_` was last cut down to.
  Pile<Token> fresh_words_, fresh_gaps_;
  Pile<Move> moves_;
  Pile<const Token*> enders_;
  Vector<Question> questions_;
  Vector<Candidate> ended_, pool_, spelling_;
  Vector<Start> starts_, leaving_;

  // The sweep's word ends: those of this frame, and the earlier ones, which wait on the blank.
  Vector<Candidate> swept_, waiting_;

  Sieve sieve_;
  TokenIndex index_;
  Vector<float> gathered_;  // Under an HMM, by label: the value of its first state.
  Vector<int32_t> label_blocks_;
  Vector<double> ranks_;
  Vector<History> spare_histories_;
};

inline void Frontier::for_each_exit(const Token& token, int barring_roles, auto visit) const {
  Side letter = token.side(Token::kOnLetter);
  const Side blank = token.side(Token::kOnBlank);
  const int32_t unit = token.key.unit;
  if (!rules_.ctc()) letter.score += rules_.exit_cost(unit);
  if (wins(letter, blank)) {
    const Label bar = bar_of(unit, barring_roles);
    visit(letter, bar, now_.frame);
    if (bar == kNoLabel) return;
  }
  if (blank.score > -kInfinity) visit(blank, kNoLabel, token.left);
}

}  // namespace flcva
