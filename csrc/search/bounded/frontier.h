// Token passing over only the states that hold a token: the recurrence of every search.
//
//              gaps, blank                        gaps, blank
//                 +--+                               +--+
//                 v  |     listed or unknown word    v  |
//      start --> BEFORE ---------------------------> AFTER
//                 ^                                    |
//                 +------- a gap, in a sequence -------+
//
// Where words need no gap, they end in BEFORE. The sweep takes the main network's words out of this
// picture, and leaves the rest here.
#pragma once

#include "search/bounded/pruning.h"
#include "search/bounded/shortlist.h"
#include "search/bounded/token_set.h"

namespace flcva {

class Frontier {
 public:
  // A frame with more tokens than this is left incomplete.
  static constexpr size_t kCapacity = size_t{1} << 22;

  void begin(const Task& task, const Pruning& pruning);
  void step(const float* row, const Peaks& peaks);
  // The best hypotheses, with scores relative to the rows.
  std::vector<Hypothesis> finish();

  size_t size() const { return live_.size(); }

  double highest_cut() const { return sieve_.highest_cut(); }

  void discount(double amount) { sieve_.discount(amount); }

  // Whether one token is left, and any other that can start a word has all of its futures. That
  // does not hold in an HMM, where staying in a gap differs in cost from entering it.
  bool is_at_one_start() const {
    return live_.size() == 1 && live_[0].junction == kBefore && rules_.ctc();
  }
  NGram::State lm_state(const Token& token) const { return history_[token.link].lm_state; }

  // The tokens that could start a word in the last step, best first unless there is a model.
  Span<Token> starts() const { return starts_; }
  static bool is_word_end(const Token& token) { return token.junction == kEnded; }

  // For the sweep, which passes the main network's tokens itself, and hands back those that are in
  // a word's last state.
  void leave_out_main() { parts_[kMain].network = nullptr; }
  void add_word_end(const Token& token) { swept_.push_back(token); }
  int32_t identity(const Token& token) const { return history_[token.link].context; }

 private:
  // Junctions that belong to no network.
  enum Hub : int32_t { kBefore = -1, kAfter = -2, kUnknown = -3, kEnded = -4 };
  enum { kMain, kExtra };

  // A network, and where its junctions and PPHs lie among those of both.
  struct Part {
    const Network* network;
    int32_t first_junction, first_pph;
  };

  struct Ending : Token {
    int32_t reading;
    NGram::State lm_state;
  };

  const Part& part_of(const Token& token) const {
    return parts_[token.junction >= parts_[kExtra].first_junction];
  }

  void advance();
  void advance_outside_words(const Token& token);
  void advance_in_word(const Token& token);
  bool advance_in_letter(const Token& token, float bound);
  void leave(const Token& token, double score);
  void end_word(const Token& token, double score, const Junction& junction);
  void follow_arcs(const Token& from, double score, const Part& part, const Junction& junction);

  void close_words(std::vector<Token>& linked);
  void add_endings(const Token& token);
  void route_word_ends();

  void shortlist(std::vector<Token>& tokens);
  void continue_gap(const Token& from, Hub waiting, Hub next);
  void start_words(const Token& from);
  void spell_unknown(Token from, Span<Label> labels, float peak, bool starts);

  void keep_best_of_each_state();
  void keep_leaders();
  float hub_bound(int32_t hub) const;
  float value(int32_t unit) const { return row_[rules_.ctc() ? unit : rules_.units[unit].column]; }
  bool may_end(double score, bool by_rank = true) {
    return sieve_.may_end(score, now_->ended, by_rank);
  }
  void push(const Token& from, int32_t unit, double score, float bound);

  const Task* task_ = nullptr;
  Rules rules_;
  Part parts_[2];
  Pruning pruning_;
  int64_t width_ = 1;
  bool has_lm_ = false;

  History history_;
  Shortlist shortlist_;
  Sieve sieve_;
  std::span<LiveToken> live_;
  TokenSet next_{history_};
  // Tokens that leave their state in this step, by where they are bound.
  std::vector<Token> word_ends_, before_, after_, unknown_, starts_;
  std::vector<Token> swept_;
  std::vector<Ending> endings_;

  int32_t frame_ = 0;  // Frames read so far.
  const float* row_ = nullptr;
  const float* entry_values_ = nullptr;  // By label: the value of its first state.
  std::vector<float> gathered_;
  Peaks peaks_{};
  const Prospect *now_ = nullptr, *ahead_ = nullptr;  // Before and after this step.
};

}  // namespace flcva
