// Token passing over only the states that hold a token: the recurrence of every search.
//
//              gaps, blank                        gaps, blank
//                 +--+                               +--+
//                 v  |      a word of any kind       v  |
//      start --> BEFORE ---------------------------> AFTER
//                 ^                                    |
//                 +------- a gap, in a sequence -------+
//
// Where words need no gap, they end in BEFORE. The sweep takes the main network's words out of this
// picture, and leaves the rest here.
#pragma once

#include "search/bounded/nbest_list.h"
#include "search/bounded/pruner.h"
#include "search/bounded/token_set.h"
#include "search/scorers/language.h"

namespace flcva {

class Frontier {
 public:
  // A frame with more tokens than this is left incomplete.
  static constexpr size_t kCapacity = size_t{1} << 22;

  // All that a step changes, but for the history, which only grows.
  struct Snapshot {
    std::vector<Token> tokens;
    StandIn stand_in;
    int32_t frame = 0;
    int32_t overtaken_at = -1, merged_at = -1;
    double crowded_width = kInfinity;
  };

  void begin(const Task& task, const Language& language, const FrameReader& reader);
  void save(Snapshot& snapshot) const;
  void restore(const Snapshot& snapshot);

  void step(const float* row, const Peaks& peaks, const Pruning& pruning);
  // A cheaper `step`, for a frame in which no token can leave its blank. False if it is not one.
  bool skip_blank(const Peaks& peaks, const Pruning& pruning);
  // The tokens that are whole hypotheses if the item ends here, best first. Real ones have
  // different words, and there are at most `nbest` of those. Scores are relative to the rows.
  Span<Token> finish();
  // Traces those, then forgets all links but the first `num_links`.
  Answer answer(Span<Token> finals, History::Head known, int32_t num_links);

  int32_t frame() const { return frame_; }  // Frames read so far.
  Span<Token> tokens() const { return live_; }
  void keep_if(auto is_wanted) {
    live_ =
        live_.first(std::ranges::remove_if(live_, std::not_fn(is_wanted)).begin() - live_.begin());
  }
  History& history() { return history_; }
  const History& history() const { return history_; }
  StandIn& stand_in() { return pruner_.stand_in; }

  // Without marked tokens there is no proof. The stand-in then ends where it would start a word.
  bool has_marks() const { return has_marks_; }
  void set_marks(bool has_marks);
  // The first frame where the stand-in started a word ahead of the leader, as `Pruning::far_ahead`
  // measures it, or -1.
  int32_t overtaken_at() const { return overtaken_at_; }
  void forget_dropped();
  // The first frame in which `Pruning::only_best` may have lost a runner-up, or -1.
  int32_t merged_at() const { return merged_at_; }

  // Of the last step: the best real scores with which a word could start and with which one ended.
  double best_start() const { return best_start_; }
  double best_end() const { return best_end_; }
  // The same: the n-th best with which a word ended in the best one's context.
  double last_end() const { return last_end_; }
  // The same: whether `max_tokens` dropped any.
  bool was_crowded() const { return was_crowded_; }
  void forget_crowding() { crowded_width_ = kInfinity; }

  // For the sweep, which passes the main network's tokens itself, and hands back those that are in
  // a word's last state. `starts` could start a word in the last step, and are sorted.
  void leave_out_main() { first_kind_ = 1; }
  bool has_overflowed() const { return has_overflowed_; }
  void add_word_end(const Token& token) { swept_.push_back(token); }
  Span<Token> starts() const { return starts_; }

 private:
  struct Ending : Token {
    int32_t reading;
  };

  void set_nbest(int64_t nbest);
  void sort_labels();
  void prefetch(const Token* token) const;
  void advance();
  void advance_in_gap(const Token& token);
  void advance_in_word(const Token& token);
  bool advance_in_letter(const Token& token, int lane);
  void leave_junction(const Token& token, double score, const Junction& junction);
  void follow_arcs(const Token& from, double score, int lane);
  void continue_gap(const Token& from, int32_t waiting, int32_t next);
  void start_words(const Token& from);
  void start_stand_in(double score);

  void end_word(const Token& token, double score, float final_weight);
  void add_endings(const Token& token, double score, Span<Words::Ending> endings);
  void end_swept_words(bool leaving);
  bool may_end(double score);
  void link_endings(std::vector<Token>& linked);

  template <class Entry>
  void keep_best(std::vector<Entry>& tokens, int64_t width, int barring_roles, auto identify);
  void keep_best(std::vector<Token>& tokens, int barring_roles);
  void keep_best_of_each_state();
  void keep_leaders(const Pruning& pruning);

  float value(int32_t unit) const { return row_[rules_.ctc() ? unit : rules_.units[unit].column]; }
  int32_t free_unit() const { return std::max(rules_.blank, 0); }
  void push(const Token& from, int32_t unit, double score, int lane);

  void admit(const Token& from, int32_t unit, double score, int lane);

  const Task* task_ = nullptr;
  Rules rules_;
  const Language* language_ = nullptr;
  const FrameReader* reader_ = nullptr;
  Span<Language::Kind> kinds_;
  size_t first_kind_ = 0;
  Ceilings ceilings_;
  int64_t nbest_ = 1, width_ = 1;  // Of the present step.
  bool has_model_ = false;
  Scorer* label_scorer_ = nullptr;  // Unless the scorer has no use for labels.
  double label_ceiling_ = 0;
  bool unknown_may_win_ = false;  // Over the listed word with the same spelling.
  bool has_marks_ = true, has_overflowed_ = false, was_crowded_ = false;

  History history_;
  NBestList nbest_list_;
  Pruner pruner_;
  std::span<Token> live_;  // The leader is first.
  TokenSet next_{history_};
  int32_t frame_ = 0, overtaken_at_ = -1, merged_at_ = -1;
  double best_start_ = 0, best_end_ = 0, last_end_ = 0;
  double crowded_width_ = kInfinity;  // The beam for the frame after a crowded one.

  // Tokens that leave their unit in this step, by where they are bound.
  std::vector<Token> before_, after_, spelling_, starts_, swept_;
  std::vector<Ending> endings_;
  double far_ahead_ = 0, stand_in_start_ = 0, dropped_end_ = 0, ending_gain_ = 0;

  const float* row_ = nullptr;
  const float* entry_values_ = nullptr;  // By label: the value of its first state.
  std::vector<float> gathered_;
  Peaks peaks_{};
  // Entry k has the later letters whose value is above -(k + 1), and the last has all.
  static constexpr int kNats = 24;
  std::array<uint32_t, kNats> labels_within_;
  bool labels_are_sorted_ = false;
};

}  // namespace flcva
