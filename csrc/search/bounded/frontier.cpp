// The half of `Frontier` that moves tokens on by a frame.
#include "search/bounded/frontier.h"

namespace flcva {
namespace {

// More tokens than this are a sign of frames in which the leader falls.
constexpr size_t kMostToGuess = 8;

// Most leaders lose less than this in a frame.
constexpr double kGuessedFall = 2;

constexpr size_t kFewestToSortLabels = 24;
constexpr int kPrefetchAhead = 8;

constexpr int kAnyRole = (1 << kNumRoles) - 1;

}  // namespace

void Frontier::begin(const Task& task, const Language& language, const FrameReader& reader) {
  task_ = &task;
  rules_ = task.rules;
  language_ = &language;
  reader_ = &reader;
  kinds_ = language.kinds();
  first_kind_ = 0;
  ceilings_ = language.ceilings();
  set_nbest(task.nbest);
  has_model_ = language.has_model();
  unknown_may_win_ = has_model_ || !task.main;
  has_marks_ = true;
  label_scorer_ = language.scorer().reads_labels() ? &language.scorer() : nullptr;
  label_ceiling_ = task.scoring.label_ceiling;
  language.scorer().trim();
  has_overflowed_ = labels_are_sorted_ = false;
  labels_within_.fill(~0u);
  for (const auto [words, _] : kinds_) words->trim();
  history_.begin(task);
  next_.begin(task.nbest > 1);
  for (auto* tokens : {&before_, &after_, &spelling_, &starts_, &swept_}) tokens->clear();
  endings_.clear();
  // This one token has read no frame, so under an HMM it is in no state of a gap.
  next_.add({.junction = Token::kEnded, .unit = free_unit(), .context = language.scorer().start()});
  live_ = next_.take();
  pruner_.stand_in = {};
  frame_ = 0;
  overtaken_at_ = merged_at_ = -1;
  crowded_width_ = kInfinity;
}

void Frontier::set_nbest(int64_t nbest) {
  nbest_ = nbest;
  width_ = nbest > 1 ? task_->width() : 1;
  next_.compete(nbest > 1);
}

void Frontier::save(Snapshot& snapshot) const {
  snapshot.tokens.assign(live_.begin(), live_.end());
  snapshot.stand_in = pruner_.stand_in;
  snapshot.frame = frame_;
  snapshot.overtaken_at = overtaken_at_;
  snapshot.merged_at = merged_at_;
  snapshot.crowded_width = crowded_width_;
}

void Frontier::restore(const Snapshot& snapshot) {
  live_ = next_.adopt(snapshot.tokens);
  pruner_.stand_in = snapshot.stand_in;
  frame_ = snapshot.frame;
  overtaken_at_ = snapshot.overtaken_at;
  merged_at_ = snapshot.merged_at;
  crowded_width_ = snapshot.crowded_width;
  set_marks(has_marks_);
}

void Frontier::set_marks(bool has_marks) {
  has_marks_ = has_marks;
  if (!has_marks) keep_if([](const Token& token) { return !token.is_marked(); });
}

void Frontier::forget_dropped() {
  pruner_.stand_in = {};
  overtaken_at_ = -1;
}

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

bool Frontier::skip_blank(const Peaks& peaks, const Pruning& pruning) {
  // The most that leaving a blank gains in this frame, by the lane that it leads to.
  const double listed = std::max<double>(peaks.of[kFirst] + ceilings_.listed, peaks.of[kInner]),
               unknown = std::max<double>(peaks.of[kFirst] + ceilings_.unknown, peaks.of[kLoose]),
               gap = peaks.of[kGap];
  const double other = std::max({listed, unknown, gap, double{peaks.of[kFirst]}});
  if (!(other < peaks.blank - (pruning.hindsight ? 0 : pruning.beam)) || live_.empty() ||
      frame_ == 0)
    return false;
  double leader = live_[0].score, start = -kInfinity;
  for (const Token& token : live_) {
    if (token.unit != rules_.blank || (token.score > leader && !pruning.hindsight)) return false;
    raise(leader, token.score);
    if (token.kind == Token::kGap && token.junction == Token::kBefore && !token.is_marked())
      raise(start, token.score);
  }
  StandIn& stand_in = pruner_.stand_in;
  if (stand_in[kBeforeWord] > leader || (!rules_.needs_gap && stand_in.ended() > leader))
    return false;
  if (pruning.hindsight) {
    const Bounds& next = (*pruning.hindsight)[frame_ + 1];
    const double gain =
        std::max({listed + next.of[kLetters], unknown + next.of[kLetters + Reach::kUnknown],
                  gap + std::max(next.of[kBeforeWord], next.of[kAfterWord])});
    if (!(leader + gain + next.base < pruning.floor)) return false;
  }

  // Whatever leaves a blank here is dropped, and scores no more than if the leader had left.
  stand_in.step(rules_, ceilings_, peaks);
  raise(stand_in[kLetters], leader + listed);
  raise(stand_in[kLetters + Reach::kUnknown], leader + unknown);
  raise(stand_in[kBeforeWord], leader + gap);
  if (!rules_.sequence) raise(stand_in[kAfterWord], leader + gap);
  for (Token& token : live_) token.score += peaks.blank;
  best_start_ = start;
  best_end_ = last_end_ = -kInfinity;
  crowded_width_ = kInfinity;
  ++frame_;
  return true;
}

void Frontier::step(const float* row, const Peaks& peaks, const Pruning& pruning) {
  if (task_->nbest > 1) {
    set_nbest(pruning.only_best ? 1 : task_->nbest);
    if (pruning.only_best && merged_at_ < 0) merged_at_ = frame_;
  }
  row_ = entry_values_ = row;
  if (!rules_.ctc()) {
    gathered_.resize(rules_.num_labels());
    for (Label label = 0; label < rules_.num_labels(); ++label)
      gathered_[label] = value(rules_.first_unit(label));
    entry_values_ = gathered_.data();
  }
  peaks_ = peaks;
  sort_labels();
  far_ahead_ = pruning.far_ahead;

  // Until the frame's leader has come, every token would get in. So the cutoff is guessed first,
  // and the frame is done again if the guess was too high.
  const bool is_narrow = live_.size() <= kMostToGuess && !pruning.hindsight;
  const double behind = is_narrow ? pruning.beam + kGuessedFall : kInfinity;
  pruner_.start_frame(pruning, frame_, -kInfinity);
  const double guess =
      live_.empty() ? -kInfinity : pruner_.rank(live_[0].score, live_[0].lane) - behind;
  StandIn& stand_in = pruner_.stand_in;
  stand_in_start_ = stand_in.step(rules_, ceilings_, peaks);
  std::array<double, StandIn::kFewLanes.size()> saved;
  for (size_t at = 0; at < saved.size(); ++at) saved[at] = stand_in[StandIn::kFewLanes[at]];
  pruner_.start_frame(pruning, frame_, guess);
  pruner_.narrow(crowded_width_);
  ending_gain_ = std::max(pruner_.rank(peaks.blank, kAfterWord),
                          pruner_.rank(peaks.of[kGap], rules_.sequence ? kBeforeWord : kAfterWord));
  if (rules_.sequence && !rules_.needs_gap) {
    raise(ending_gain_, pruner_.rank(peaks.blank, kBeforeWord));
    for (const auto [words, _] : kinds_) {
      raise(ending_gain_,
            pruner_.rank(peaks.of[kFirst] + words->ceiling, pruner_.lane(kLetters, words->reach)));
    }
  }
  advance();
  if (pruner_.cutoff() <= guess) {
    for (size_t at = 0; at < saved.size(); ++at) stand_in[StandIn::kFewLanes[at]] = saved[at];
    next_.clear();
    pruner_.start_frame(pruning, frame_, -kInfinity);
    advance();
  }
  live_ = next_.take();
  keep_leaders(pruning);
  ++frame_;
}

// With many tokens, it pays to know which junctions have no arc worth a look.
inline void Frontier::sort_labels() {
  const bool was_sorted = std::exchange(labels_are_sorted_, live_.size() > kFewestToSortLabels);
  if (!labels_are_sorted_) {
    if (was_sorted) labels_within_.fill(~0u);
    return;
  }
  labels_within_.fill(0);
  for (const auto [words, _] : kinds_) {
    if (!words->network) {
      labels_within_[0] |= kAnyLabel;
      continue;
    }
    for (const Label label : words->network->inner_labels) {
      labels_within_[static_cast<int>(std::min<float>(-entry_values_[label], kNats - 1))] |=
          label_bit(label);
    }
  }
  for (int nats = 1; nats < kNats; ++nats) labels_within_[nats] |= labels_within_[nats - 1];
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
