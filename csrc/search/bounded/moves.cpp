// The part of `Frontier` that moves tokens along the arcs, within a frame.
#include "search/bounded/frontier.h"

namespace flcva {
namespace {

constexpr int kPrefetchAhead = 8;

constexpr int kAnyRole = (1 << kNumRoles) - 1;

}  // namespace

// Moves a token into a unit, and reads the frame there.
[[gnu::always_inline]] inline void Frontier::push(const Token& from, int32_t unit, double score,
                                                  int lane) {
  score += value(unit);
  if (pruner_.passes(score, lane)) admit(from, unit, score, lane);
}

[[gnu::always_inline]] inline void Frontier::admit(const Token& from, int32_t unit, double score,
                                                   int lane) {
  if (next_.size() == kCapacity) [[unlikely]] {
    has_overflowed_ = true;
    return pruner_.drop(score, lane);
  }
  if (!from.is_marked()) pruner_.admit(score, lane);
  next_.add({score, from.junction, unit, from.context, from.path, from.link, from.kind,
             static_cast<uint8_t>(lane), from.may_be_listed});
}

// Asks for one token's junction, and for the arcs of an earlier one whose junction has come.
[[gnu::always_inline]] inline void Frontier::prefetch(const Token* token) const {
  if (token->kind != Token::kGap)
    __builtin_prefetch(&kinds_[token->kind].words->junctions[token->junction]);
  token -= kPrefetchAhead / 2;
  if (token->kind == Token::kGap) return;
  const Words& words = *kinds_[token->kind].words;
  __builtin_prefetch(words.arcs + std::max(words.junctions[token->junction].first_arc, 0));
}

// Fills `next_` from `live_`, which it leaves as it is.
void Frontier::advance() {
  dropped_end_ = best_start_ = best_end_ = last_end_ = -kInfinity;
  for (const Token& token : live_) {
    if (&token + kPrefetchAhead < live_.data() + live_.size()) prefetch(&token + kPrefetchAhead);
    token.kind == Token::kGap ? advance_in_gap(token) : advance_in_word(token);
  }
  if (!swept_.empty()) end_swept_words(true);
  if (!endings_.empty()) link_endings(rules_.sequence && !rules_.needs_gap ? before_ : after_);

  if (!after_.empty()) {
    if (after_.size() > 1) keep_best(after_, 1 << kGap);
    const int32_t next = rules_.sequence ? Token::kBefore : Token::kAfter;
    for (const Token& token : after_) continue_gap(token, Token::kAfter, next);
    after_.clear();
  }
  start_stand_in(
      std::max(stand_in_start_, pruner_.stand_in.leave_word(rules_, peaks_, dropped_end_)));
  // Reading a gap label again is the same as staying on it, unless a scorer reads labels.
  const bool gaps_may_bar = !rules_.needs_gap || label_scorer_;
  if (before_.size() > 1) keep_best(before_, 1 << kFirst | gaps_may_bar << kGap);
  for (const Token& token : before_) {
    if (!token.is_marked()) raise(best_start_, token.score);
    // The stand-in stays in the gap by itself.
    if (token.link != Token::mark(frame_)) continue_gap(token, Token::kBefore, Token::kBefore);
    start_words(token);
  }
  starts_.swap(before_);
  before_.clear();
  if (!spelling_.empty()) {
    keep_best(spelling_, kAnyRole);
    for (const Token& token : spelling_)
      leave_junction(token, token.score, kinds_[token.kind].words->junctions[token.junction]);
    spelling_.clear();
  }
}

// Where the stand-in could start a word within the beam, it does so as a marked token.
inline void Frontier::start_stand_in(double score) {
  if (score == -kInfinity) return;
  score += kMargin + label_ceiling_;
  if (!has_marks_) {
    const bool leads = live_.empty() || score >= live_[0].score;
    if (leads && overtaken_at_ < 0) overtaken_at_ = frame_;
    return;
  }
  const int lane = pruner_.lane(kLetters, ceilings_.reach),
            unknown_lane = kLetters + Reach::kUnknown;
  const double listed = score + peaks_.of[kFirst] + ceilings_.listed;
  const double unknown = score + peaks_.of[kFirst] + ceilings_.unknown;
  const bool is_far_ahead = live_.empty() || score > live_[0].score + far_ahead_;
  if (is_far_ahead && overtaken_at_ < 0) overtaken_at_ = frame_;
  if (is_far_ahead ||
      (listed < pruner_.lowest_score(lane) && unknown < pruner_.lowest_score(unknown_lane))) {
    pruner_.drop(listed, lane);
    pruner_.drop(unknown, unknown_lane);
    return;
  }
  const Scorer& scorer = language_->scorer();
  before_.push_back(
      {.score = score,
       .unit = free_unit(),
       .context = rules_.sequence || label_scorer_ ? scorer.any_history() : scorer.start(),
       .link = Token::mark(frame_)});
}

// Moves a token within an HMM's letter. True if it may also leave the letter.
bool Frontier::advance_in_letter(const Token& token, int lane) {
  const Unit& unit = rules_.units[token.unit];
  const float moves[] = {unit.stay, unit.advance, unit.skip};
  const int32_t to_go = rules_.states - 1 - token.unit % rules_.states;
  for (int32_t by = 0; by <= std::min(to_go, 2); ++by)
    push(token, token.unit + by, token.score + moves[by], lane);
  return to_go == 0;
}

inline void Frontier::advance_in_gap(const Token& token) {
  const bool is_after = token.junction == Token::kAfter;
  const int lane = is_after ? kAfterWord : kBeforeWord;
  double score = token.score;
  if (rules_.ctc()) {
    if (token.unit != rules_.blank) push(token, token.unit, score, lane);
  } else if (token.junction != Token::kEnded) {
    if (!advance_in_letter(token, lane)) return;
    score += rules_.units[token.unit].advance;
  }
  (is_after ? after_ : before_).emplace_back(token).score = score;
}

[[gnu::always_inline]] inline void Frontier::advance_in_word(const Token& token) {
  const Words& words = *kinds_[token.kind].words;
  const Junction& junction = words.junctions[token.junction];
  double score = token.score;
  // A word ends on its last letter: the blanks that follow belong to the gap.
  if (!rules_.ctc()) {
    if (!advance_in_letter(token, pruner_.lane(kLetters, junction.reach))) return;
    score += rules_.units[token.unit].advance;
    end_word(token, score, junction.final_weight);
  } else if (token.unit != rules_.blank) {
    push(token, token.unit, score, pruner_.lane(kLetters, junction.reach));
    end_word(token, score, junction.final_weight);
  }
  if (!junction.has_arcs()) return;
  // Spelled words have many tokens in one junction, which has many arcs. Only the best go on.
  if (!words.network && !token.may_be_listed) {
    spelling_.emplace_back(token).score = score;
  } else {
    leave_junction(token, score, junction);
  }
}

[[gnu::always_inline]] inline void Frontier::leave_junction(const Token& token, double score,
                                                            const Junction& junction) {
  if (rules_.ctc()) push(token, rules_.blank, score, pruner_.lane(kBlanks, junction.blank_reach));
  const int lane = pruner_.lane(kLetters, junction.onward_reach);
  const double room = score - pruner_.lowest_score(lane);
  const float peak = peaks_.of[kinds_[token.kind].words->later_labels];
  if (!(room + peak >= 0)) return pruner_.drop(score + peak, lane);
  const int nats = static_cast<int>(std::min<double>(room + label_ceiling_, kNats - 1));
  if ((junction.labels & labels_within_[nats]) == 0)
    return pruner_.drop(score + label_ceiling_ - (nats + 1), lane);
  follow_arcs(token, score, lane);
}

// `lane` holds for all the arcs.
void Frontier::follow_arcs(const Token& from, double score, int lane) {
  Words& words = *kinds_[from.kind].words;
  if (words.junctions[from.junction].first_arc == Words::kNotMade) words.make_arcs(from.junction);
  const Junction& junction = words.junctions[from.junction];
  // Most arcs fail even with the best bound of any of them, which takes one comparison to see.
  const auto lowest_gain = static_cast<float>(std::max<double>(
      pruner_.lowest_score(lane) - score - label_ceiling_, std::numeric_limits<float>::lowest()));
  const float* values = entry_values_;
  float best_dropped = kImpossible;
  Token token = from;
  bool needs_prefix = !words.network && !from.is_marked();
  for (const Arc *next = words.arcs + junction.first_arc, *end = words.arcs + junction.end_arc;;) {
    for (; next != end; ++next) {
      const float gain = next->weight + values[next->label];
      if (gain >= lowest_gain) break;
      raise(best_dropped, gain);
    }
    if (next == end) break;
    const Arc& arc = *next++;
    const int32_t unit = rules_.first_unit(arc.label);
    if (rules_.ctc() && unit == from.unit) continue;
    const int arc_lane = pruner_.lane(kLetters, arc.reach);
    double entered = score + arc.weight + values[arc.label];
    if (label_scorer_) entered += label_scorer_->read(token.context = from.context, arc.label);
    if (!pruner_.passes(entered, arc_lane)) continue;
    if (arc.target == Words::kNotMade) words.make_target(from.junction, &arc - words.arcs);
    __builtin_prefetch(&words.junctions[arc.target]);
    token.junction = arc.target;
    if (words.network) {
      token.path.pph = from.path.pph + arc.increment;
    } else if (!from.is_marked()) {
      if (std::exchange(needs_prefix, false)) {
        token.path.pph =
            from.path.last == kNoLabel ? history_.empty_prefix() : history_.prefix(from.path);
        token.may_be_listed =
            unknown_may_win_ && words.are_unknown() && history_.starts_listed(token.path.pph);
      }
      token.path.last = arc.label;
    }
    admit(token, unit, entered, arc_lane);
  }
  pruner_.drop(score + best_dropped + label_ceiling_, lane);
}

inline void Frontier::continue_gap(const Token& from, int32_t waiting, int32_t next) {
  const auto lane_of = [](int32_t junction) {
    return junction == Token::kAfter ? kAfterWord : kBeforeWord;
  };
  Token token = from;
  token.junction = waiting;
  if (rules_.ctc()) push(token, rules_.blank, from.score, lane_of(waiting));
  token.junction = next;
  if (!pruner_.passes(from.score + peaks_.of[kGap], lane_of(next))) return;
  for (const Label label : rules_.gaps) {
    if (rules_.ctc() && label == from.unit) continue;
    const double cost =
        label_scorer_ ? label_scorer_->read(token.context = from.context, label) : 0;
    push(token, rules_.first_unit(label), from.score + cost, lane_of(next));
  }
}

inline void Frontier::start_words(const Token& from) {
  for (size_t kind = first_kind_; kind < kinds_.size(); ++kind) {
    Words& words = *kinds_[kind].words;
    const int lane = pruner_.lane(kLetters, words.reach);
    const double first = from.score + peaks_.of[kFirst];
    if (!pruner_.passes(first + words.ceiling, lane)) continue;
    const Words::Root root = words.root(from.context.words);
    if (!pruner_.passes(first + root.cost + root.best_arc, lane)) continue;
    Token token = from;
    token.kind = static_cast<uint8_t>(kind);
    token.junction = root.junction;
    token.context.words = root.state;
    if (words.network || !from.is_marked())
      token.path = {kinds_[kind].first_pph, words.network ? 0 : kNoLabel};
    follow_arcs(token, from.score + root.cost, lane);
  }
}

inline bool Frontier::may_end(double score) {
  if (score > -kInfinity && pruner_.may_end(score, ending_gain_)) return true;
  raise(dropped_end_, score);
  return false;
}

void Frontier::end_word(const Token& token, double score, float final_weight) {
  if (!may_end(score + final_weight)) return;
  const auto [words, first_pph] = kinds_[token.kind];
  Token end = token;
  if (words->network) {
    end.path.pph += words->junctions[token.junction].suffix_count - 1;
  } else if (words->are_unknown() && !token.is_marked() && history_.starts_listed(token.path.pph) &&
             history_.is_listed(history_.prefix(token.path))) {
    return;  // The listed word's own path stands for an unknown string that spells it.
  }
  add_endings(end, score,
              words->endings(token.junction, end.path.pph - first_pph, token.context.words));
}

void Frontier::add_endings(const Token& token, double score, Span<Words::Ending> endings) {
  for (const Words::Ending& ending : endings) {
    if (!may_end(score + ending.cost)) continue;
    endings_.push_back({{.score = score + ending.cost,
                         .junction = Token::kEnded,
                         .unit = token.unit,
                         .context = {ending.state, token.context.labels},
                         .path = token.path,
                         .link = token.link},
                        ending.reading});
  }
}

void Frontier::end_swept_words(bool leaving) {
  for (const Token& token : swept_) {
    add_endings(token, token.score + (leaving ? rules_.units[token.unit].advance : 0),
                language_->main_words().readings(token.path.pph, 0, 0));
  }
  swept_.clear();
}

}  // namespace flcva
