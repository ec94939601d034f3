#include "search/bounded/frontier.h"

namespace flcva {
namespace {

constexpr Prospect kNoBounds{};

// More tokens than this are a sign of frames in which the leader falls.
constexpr size_t kMostToGuess = 4;

// After a frame with too many tokens, the beam reaches this far past the last one that was kept.
constexpr double kCrowdedSlack = 1;

}  // namespace

void Frontier::begin(const Task& task, const Pruning& pruning) {
  task_ = &task;
  rules_ = task.rules;
  pruning_ = pruning;
  sieve_.begin(pruning);
  width_ = task.width();
  has_lm_ = task.scoring.lm != nullptr;
  history_.begin(task, task.nbest > 1);
  // Under a model, two prefixes that meet in a node have different futures.
  next_.begin(task.nbest > 1 || has_lm_);
  parts_[kMain] = {task.main, 0, 0};
  parts_[kExtra] = {task.extra, task.main ? static_cast<int32_t>(task.main->junctions.size()) : 0,
                    history_.extra_base()};
  live_ = {};
  for (auto* tokens : {&word_ends_, &after_, &unknown_, &starts_, &swept_}) tokens->clear();
  before_.assign(1, {.path = {}, .junction = kBefore, .unit = std::max(rules_.blank, 0)});
  frame_ = 0;
  ahead_ = pruning.outlook ? &(*pruning.outlook)[0] : &kNoBounds;
}

// Moves a token into a unit, and reads the frame there.
[[gnu::always_inline]] inline void Frontier::push(const Token& from, int32_t unit, double score,
                                                  float bound) {
  score += value(unit);
  if (!sieve_.admits(score, bound)) return;
  if (next_.size() == kCapacity) [[unlikely]]
    return sieve_.drop(score, bound);
  next_.add({{score, from.path, from.link, from.junction, unit, from.lookahead}, bound});
}

inline float Frontier::hub_bound(int32_t hub) const {
  return hub == kBefore ? ahead_->before : hub == kAfter ? ahead_->after : ahead_->unknown_letter;
}

void Frontier::step(const float* row, const Peaks& peaks) {
  row_ = entry_values_ = row;
  if (!rules_.ctc()) {
    gathered_.resize(rules_.num_labels());
    for (Label label = 0; label < rules_.num_labels(); ++label)
      gathered_[label] = value(rules_.first_unit(label));
    entry_values_ = gathered_.data();
  }
  peaks_ = peaks;
  now_ = ahead_;
  if (pruning_.outlook) ++ahead_;
  sieve_.start_frame(ahead_->base);
  const bool guesses = live_.size() <= kMostToGuess && sieve_.guess_cutoff();
  advance();
  if (guesses && sieve_.retracts_guess()) {
    next_.clear();
    advance();
  }
  live_ = next_.take();
  if (live_.size() > 1) pruning_.outlook ? keep_leaders() : keep_best_of_each_state();
  ++frame_;
}

// Fills `next_` from `live_`, which it leaves as it is.
void Frontier::advance() {
  for (const Token& token : live_)
    token.junction >= 0 ? advance_in_word(token) : advance_outside_words(token);
  for (Token& token : swept_) {
    token.score += rules_.units[token.unit].advance;
    word_ends_.push_back(token);
  }
  swept_.clear();
  route_word_ends();

  shortlist(after_);
  for (const Token& token : after_) continue_gap(token, kAfter, rules_.sequence ? kBefore : kAfter);
  shortlist(before_);
  for (const Token& token : before_) {
    continue_gap(token, kBefore, kBefore);
    start_words(token);
  }
  shortlist(unknown_);
  for (const Token& token : unknown_) {
    if (rules_.ctc()) push(token, rules_.blank, token.score, ahead_->unknown_blank);
    spell_unknown(token, rules_.unknown_continuations, peaks_.of[kLoose], false);
  }

  starts_.swap(before_);
  for (auto* tokens : {&before_, &after_, &unknown_}) tokens->clear();
}

// Moves a token within an HMM's letter. True if it may also leave the letter.
bool Frontier::advance_in_letter(const Token& token, float bound) {
  const Unit& unit = rules_.units[token.unit];
  const float moves[] = {unit.stay, unit.advance, unit.skip};
  const int32_t to_go = rules_.states - 1 - token.unit % rules_.states;
  for (int32_t by = 0; by <= std::min(to_go, 2); ++by)
    push(token, token.unit + by, token.score + moves[by], bound);
  return to_go == 0;
}

inline void Frontier::advance_outside_words(const Token& token) {
  if (!rules_.ctc()) {
    if (!advance_in_letter(token, hub_bound(token.junction))) return;
  } else if (token.unit != rules_.blank) {
    push(token, token.unit, token.score, hub_bound(token.junction));
  }
  leave(token, token.score + rules_.units[token.unit].advance);
}

inline void Frontier::leave(const Token& token, double score) {
  std::vector<Token>& bound_for = token.junction == kBefore  ? before_
                                  : token.junction == kAfter ? after_
                                                             : unknown_;
  bound_for.emplace_back(token).score = score;
  // The listed word's own path stands for an unknown string that spells it.
  if (token.junction == kUnknown && token.unit != rules_.blank && may_end(score) &&
      !history_.is_listed(token.path)) {
    word_ends_.push_back(unknown_.back());
  }
}

[[gnu::always_inline]] inline void Frontier::advance_in_word(const Token& token) {
  const Part& part = part_of(token);
  const Junction& junction = part.network->junctions[token.junction - part.first_junction];
  double score = token.score;
  if (!rules_.ctc()) {
    if (!advance_in_letter(token, ahead_->letter(junction.reach))) return;
    score += rules_.units[token.unit].advance;
    end_word(token, score, junction);
  } else {
    if (token.unit != rules_.blank) {
      push(token, token.unit, score, ahead_->letter(junction.reach));
      end_word(token, score, junction);
    }
    if (junction.has_arcs()) push(token, rules_.blank, score, ahead_->blank(junction.blank_reach));
  }
  if (junction.has_arcs() &&
      sieve_.passes(score + peaks_.of[kInner], ahead_->letter(junction.onward_reach))) {
    follow_arcs(token, score, part, junction);
  }
}

// A word ends on its last letter: the blanks that follow belong to the gap.
inline void Frontier::end_word(const Token& token, double score, const Junction& junction) {
  if (!may_end(score + junction.final_weight)) return;
  Token& end = word_ends_.emplace_back(token);
  end.score = score + junction.final_weight;
  end.path.pph += junction.suffix_count - 1;
}

void Frontier::follow_arcs(const Token& from, double score, const Part& part,
                           const Junction& junction) {
  const Network& network = *part.network;
  // Most arcs fail even with the best bound of any of them, which takes one comparison to see.
  const float best_bound = ahead_->letter(junction.onward_reach);
  const auto lowest_gain = static_cast<float>(sieve_.lowest_score(best_bound) - score);
  const float* values = entry_values_;
  float best_dropped = kImpossible;
  const Span<Arc> arcs = network.arcs_of(junction);
  for (auto next = arcs.begin();;) {
    for (; next != arcs.end(); ++next) {
      const float gain = next->weight + values[next->label];
      if (gain >= lowest_gain) break;
      raise(best_dropped, gain);
    }
    if (next == arcs.end()) break;
    const Arc& arc = *next++;
    const int32_t unit = rules_.first_unit(arc.label);
    if (rules_.ctc() && unit == from.unit) continue;
    __builtin_prefetch(&network.junctions[arc.target]);
    Token token{score + arc.weight,
                {from.path.pph + arc.increment, 0},
                from.link,
                part.first_junction + arc.target,
                unit,
                from.lookahead};
    if (has_lm_) {
      const float ceiling = network.lm_ceiling(token.path.pph - part.first_pph,
                                               network.junctions[arc.target].suffix_count);
      token.lookahead = static_cast<float>(task_->scoring.scaled(ceiling));
      token.score += token.lookahead - from.lookahead;
    }
    push(token, unit, token.score, ahead_->letter(arc.reach));
  }
  sieve_.drop(score + best_dropped, best_bound);
}

inline void Frontier::route_word_ends() {
  if (word_ends_.empty()) return;
  if (rules_.sequence) return close_words(rules_.needs_gap ? after_ : before_);
  // A single word keeps its PPH to the last frame, and needs no link.
  after_.insert(after_.end(), word_ends_.begin(), word_ends_.end());
  word_ends_.clear();
}

// Moves each finished word from its token's PPH into a link.
void Frontier::close_words(std::vector<Token>& linked) {
  endings_.clear();
  for (const Token& token : word_ends_) add_endings(token);
  word_ends_.clear();
  std::ranges::sort(endings_, [&](const Ending& a, const Ending& b) {
    const bool homophones = a.score == b.score && a.path == b.path && a.link == b.link;
    return homophones ? std::pair(a.reading, a.unit) < std::pair(b.reading, b.unit)
                      : history_.beats(a, b);
  });
  if (!has_lm_) {
    shortlist_.cut(endings_, task_->nbest, rules_.blank, [&](const Ending& ending) {
      return history_.identity(ending.link, ending.path, ending.reading);
    });
  }
  for (const Ending& ending : endings_) {
    const int32_t link =
        history_.add({ending.link, ending.path, ending.reading, frame_, ending.lm_state, 0});
    linked.push_back({ending.score, {}, link, kEnded, ending.unit, 0});
  }
}

void Frontier::add_endings(const Token& token) {
  // The first reading weighs 0, so the table, which is seldom in the cache, can wait for the trace.
  if (task_->nbest == 1 && !has_lm_) return endings_.push_back({token, 0, 0});
  const Scoring& scoring = task_->scoring;
  Span<Reading> readings = history_.readings(token.path);
  if (!has_lm_) readings = readings.first(std::min<size_t>(readings.size(), task_->nbest));
  for (const Reading& reading : readings) {
    Ending ending{token, static_cast<int32_t>(&reading - readings.data()), 0};
    ending.score += reading.weight;
    if (has_lm_) {
      const NGram::Step step = scoring.lm->step(history_[token.link].lm_state, reading.lm_word);
      ending.score += scoring.scaled(step.log_prob) - token.lookahead;
      ending.lm_state = step.next;
    }
    if (may_end(ending.score, false)) endings_.push_back(ending);
  }
}

inline void Frontier::shortlist(std::vector<Token>& tokens) {
  if (tokens.size() <= 1 || has_lm_) return;
  std::ranges::sort(tokens, [&](const Token& a, const Token& b) { return history_.beats(a, b); });
  shortlist_.cut(tokens, width_, rules_.blank, [&](const Token& token) {
    return std::tuple(identity(token), token.path.pph, token.path.last);
  });
}

inline void Frontier::continue_gap(const Token& from, Hub waiting, Hub next) {
  Token token = from;
  token.junction = waiting;
  if (rules_.ctc()) push(token, rules_.blank, from.score, hub_bound(waiting));
  token.junction = next;
  const float bound = hub_bound(next);
  if (!sieve_.passes(from.score + peaks_.of[kGap], bound)) return;
  for (const Label label : rules_.gaps) {
    if (!rules_.ctc() || label != from.unit)
      push(token, rules_.first_unit(label), from.score, bound);
  }
}

inline void Frontier::start_words(const Token& from) {
  const Scoring& scoring = task_->scoring;
  Token token = from;
  token.lookahead = has_lm_ ? static_cast<float>(scoring.scaled(scoring.lm_ceiling)) : 0;
  token.score += scoring.word_score + token.lookahead;
  for (const Part& part : parts_) {
    if (!part.network) continue;
    token.path.pph = part.first_pph;
    const Junction& root = part.network->root();
    const double best = token.score + part.network->highest_weight + peaks_.of[kFirst];
    if (sieve_.passes(best, ahead_->letter(root.onward_reach)))
      follow_arcs(token, token.score, part, root);
  }
  if (rules_.unknown_starts.empty()) return;
  token.lookahead = has_lm_ ? static_cast<float>(scoring.scaled(scoring.lm_unknown_ceiling)) : 0;
  token.score = from.score + scoring.word_score + scoring.unknown_word + token.lookahead;
  token.junction = kUnknown;
  spell_unknown(token, rules_.unknown_starts, peaks_.of[kFirst], true);
}

void Frontier::spell_unknown(Token from, Span<Label> labels, float peak, bool starts) {
  from.score += task_->scoring.unknown_token;
  if (!sieve_.passes(from.score + peak, ahead_->unknown_letter)) return;
  from.path.pph = starts ? history_.empty_prefix() : history_.prefix(from.path);
  for (const Label label : labels) {
    from.path.last = label;
    if (!rules_.ctc() || label != from.unit) {
      push(from, rules_.first_unit(label), from.score, ahead_->unknown_letter);
    }
  }
}

// With no bounds, what limits the tokens is that a state needs only its `width_` best.
void Frontier::keep_best_of_each_state() {
  if (width_ == 1) return;
  const auto state = [](const Token& token) { return std::pair(token.junction, token.unit); };
  std::ranges::sort(live_, [&](const Token& a, const Token& b) {
    return state(a) != state(b) ? state(a) < state(b) : history_.beats(a, b);
  });
  int64_t kept = 0;
  for (const LiveToken& token : live_) {
    if (kept < width_ || state(live_[kept - width_]) != state(token)) live_[kept++] = token;
  }
  live_ = live_.first(kept);
}

// Drops the tokens that got in before the frame's leader did, and any that are too many.
void Frontier::keep_leaders() {
  if (pruning_.beam == kInfinity && live_.size() <= pruning_.max_tokens) return;
  const auto rank = [&](const LiveToken& token) { return sieve_.rank(token.score, token.bound); };
  size_t kept = 0, leader = 0;
  double leading = -kInfinity;
  for (const LiveToken& token : live_) {
    if (!sieve_.passes(token.score, token.bound)) continue;
    leader = rank(token) > leading ? kept : leader;
    raise(leading, rank(token));
    if (&token != &live_[kept]) live_[kept] = token;
    ++kept;
  }
  live_ = live_.first(kept);
  // The leader goes first, to set the next frame's cutoff early.
  if (leader != 0) std::swap(live_[0], live_[leader]);
  if (kept <= pruning_.max_tokens) return;
  std::ranges::nth_element(live_.subspan(1), live_.begin() + pruning_.max_tokens, std::greater{},
                           rank);
  // The next frame will be about as crowded, and most of what a wider beam let in would be cut too.
  sieve_.narrow(leading - rank(live_[pruning_.max_tokens]) + kCrowdedSlack);
  for (const LiveToken& token : live_.subspan(pruning_.max_tokens))
    sieve_.drop(token.score, token.bound);
  live_ = live_.first(pruning_.max_tokens);
}

std::vector<Hypothesis> Frontier::finish() {
  now_ = ahead_;
  sieve_.start_frame(now_->base);
  word_ends_.swap(swept_);
  for (const Token& token : live_) {
    if (token.unit % rules_.states != rules_.states - 1) continue;
    if (token.junction < 0) {
      leave(token, token.score);
    } else if (token.unit != rules_.blank) {
      const Part& part = part_of(token);
      end_word(token, token.score, part.network->junctions[token.junction - part.first_junction]);
    }
  }
  std::vector<Token>& finals = before_;
  if (rules_.sequence) {
    finals.insert(finals.end(), after_.begin(), after_.end());
  } else {
    finals.clear();
    word_ends_.insert(word_ends_.end(), after_.begin(), after_.end());
  }
  for (Token& token : word_ends_) token.unit = std::max(rules_.blank, 0);  // Nothing follows.
  close_words(finals);

  const Scoring& scoring = task_->scoring;
  for (Token& token : finals) {
    token.unit = std::max(rules_.blank, 0);
    if (!has_lm_) continue;
    token.score +=
        scoring.scaled(scoring.lm->step(history_[token.link].lm_state, NGram::kEnd).log_prob);
  }
  std::ranges::sort(finals, [&](const Token& a, const Token& b) { return history_.beats(a, b); });
  std::vector<Hypothesis> hypotheses;
  Interner seen;
  for (uint32_t at = 0; at < finals.size() && std::ssize(hypotheses) < task_->nbest; ++at) {
    const int32_t words = identity(finals[at]);
    const auto same = [&](uint32_t other) { return identity(finals[other]) == words; };
    if (task_->nbest > 1 && seen.intern(hash_of(words), at, same) != at) continue;
    hypotheses.push_back(history_.trace(finals[at].score, finals[at].link));
  }
  return hypotheses;
}

}  // namespace flcva
