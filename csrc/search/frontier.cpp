#include "search/frontier.h"

namespace flcva {
namespace {

constexpr Prospect kNoBounds{};
constexpr double kLowest = std::numeric_limits<double>::lowest();

}  // namespace

void Frontier::begin(const Task& task, const Pruning& pruning) {
  task_ = &task;
  rules_ = task.rules;
  pruning_ = pruning;
  raise(pruning_.floor, kLowest);  // So that an impossible token never survives.
  width_ = task.width();
  has_lm_ = task.scoring.lm != nullptr;
  history_.begin(task, task.nbest > 1);
  // Under a model, two prefixes that meet in a node have different futures.
  next_.begin(task.nbest > 1 || has_lm_);
  parts_[kMain] = {task.main, 0, 0};
  parts_[kExtra] = {task.extra, task.main ? static_cast<int32_t>(task.main->junctions.size()) : 0,
                    history_.extra_base()};
  live_.clear();
  for (auto* tokens : {&word_ends_, &after_, &unknown_, &starts_}) tokens->clear();
  before_.assign(1, {.path = {}, .junction = kBefore, .unit = std::max(rules_.blank, 0)});
  frame_ = 0;
  ahead_ = pruning.outlook ? &(*pruning.outlook)[0] : &kNoBounds;
  cutoff_ = pruning_.floor;
  highest_cut_ = -kInfinity;
}

inline bool Frontier::survives(double prospect) {
  if (prospect >= cutoff_) return true;
  raise(highest_cut_, prospect);
  return false;
}

inline void Frontier::push(Token token, int32_t unit, double gain, float bound) {
  token.score += gain + value(unit);
  const double prospect = token.score + ahead_->base + bound;
  if (!survives(prospect)) return;
  raise(cutoff_, prospect - pruning_.beam);
  token.unit = unit;
  if (next_.size() < kCapacity) return next_.add(token, prospect);
  raise(highest_cut_, prospect);
}

inline float Frontier::hub_bound(int32_t hub) const {
  return hub == kBefore ? ahead_->before : hub == kAfter ? ahead_->after : ahead_->unknown_letter;
}

void Frontier::step(const float* row, const Peaks& peaks) {
  row_ = row;
  peaks_ = peaks;
  now_ = ahead_;
  if (pruning_.outlook) ++ahead_;
  cutoff_ = pruning_.floor;
  for (const Token& token : live_) advance(token);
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
    if (rules_.ctc()) push(token, rules_.blank, 0, ahead_->unknown_blank);
    spell_unknown(token, rules_.unknown_continuations, peaks.of[kLoose], false);
  }

  starts_.swap(before_);
  for (auto* tokens : {&before_, &after_, &unknown_}) tokens->clear();
  next_.move_to(live_);
  prune();
  ++frame_;
}

// Moves a token within its letter. True if it may also leave the letter.
inline bool Frontier::advance_in_letter(const Token& token, float bound) {
  if (rules_.ctc()) {
    if (token.unit != rules_.blank) push(token, token.unit, 0, bound);
    return true;
  }
  const Unit& unit = rules_.units[token.unit];
  const int32_t to_go = rules_.states - 1 - token.unit % rules_.states;
  push(token, token.unit, unit.stay, bound);
  if (to_go >= 1) push(token, token.unit + 1, unit.advance, bound);
  if (to_go >= 2) push(token, token.unit + 2, unit.skip, bound);
  return to_go == 0;
}

inline void Frontier::advance(const Token& token) {
  if (token.junction >= 0) return advance_in_word(token);
  if (token.junction != kEnded && !advance_in_letter(token, hub_bound(token.junction))) return;
  Token leaving = token;
  leaving.score += rules_.units[token.unit].advance;
  leave(leaving);
}

inline void Frontier::leave(const Token& token) {
  if (token.junction == kBefore) return before_.push_back(token);
  if (token.junction == kAfter) return after_.push_back(token);
  if (token.junction == kEnded) return word_ends_.push_back(token);
  unknown_.push_back(token);
  // The listed word's own path stands for an unknown string that spells it.
  if (token.unit != rules_.blank && survives(token.score + now_->base + now_->ended) &&
      !history_.is_listed(token.path)) {
    word_ends_.push_back(token);
  }
}

inline void Frontier::advance_in_word(const Token& token) {
  const Part& part = parts_[token.junction >= parts_[kExtra].first_junction];
  const Junction& junction = part.network->junctions[token.junction - part.first_junction];
  if (!advance_in_letter(token, ahead_->letter(junction.reach))) return;
  Token leaving = token;
  if (!rules_.ctc()) leaving.score += rules_.units[token.unit].advance;
  end_word(leaving, junction);
  if (!junction.has_arcs()) return;
  if (rules_.ctc()) push(token, rules_.blank, 0, ahead_->blank(junction.blank_reach));
  follow_arcs(leaving, part, junction, peaks_.of[kInner]);
}

// A word ends on its last letter: the blanks that follow belong to the gap.
inline void Frontier::end_word(Token token, const Junction& junction) {
  if (token.unit == rules_.blank || !junction.is_final()) return;
  token.score += junction.final_weight;
  token.path.pph += junction.suffix_count - 1;
  if (survives(token.score + now_->base + now_->ended)) word_ends_.push_back(token);
}

inline void Frontier::follow_arcs(const Token& from, const Part& part, const Junction& junction,
                                  float peak) {
  const double base = from.score + ahead_->base;
  if (!survives(base + peak + ahead_->letter(junction.onward_reach))) return;
  const Label repeated = rules_.ctc() ? from.unit : kNoLabel;
  const Network& network = *part.network;
  for (const Arc& arc :
       network.arcs.subspan(junction.first_arc, junction.end_arc - junction.first_arc)) {
    const int32_t unit = rules_.first_unit(arc.label);
    const float bound = ahead_->letter(arc.reach);
    if (!survives(base + arc.weight + value(unit) + bound) || arc.label == repeated) continue;
    Token token = from;
    token.path.pph += arc.increment;
    token.junction = part.first_junction + arc.target;
    if (has_lm_) look_ahead(token, part, network.junctions[arc.target]);
    push(token, unit, arc.weight, bound);
  }
}

void Frontier::look_ahead(Token& token, const Part& part, const Junction& junction) const {
  const float ceiling =
      part.network->lm_ceiling(token.path.pph - part.first_pph, junction.suffix_count);
  token.score -= token.lookahead;
  token.lookahead = static_cast<float>(task_->scoring.scaled(ceiling));
  token.score += token.lookahead;
}

void Frontier::add_word_end(Token token) {
  token.junction = kEnded;
  live_.push_back({token, 0});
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
    return homophones ? std::pair(a.word, a.unit) < std::pair(b.word, b.unit)
                      : history_.beats(a, b);
  });
  if (!has_lm_) {
    shortlist_.cut(endings_, task_->nbest, rules_.blank, [&](const Ending& ending) {
      const Path string = ending.word == kUnknownWord ? ending.path : Path{};
      return std::tuple(identity(ending), ending.word, string.pph, string.last);
    });
  }
  for (const Ending& ending : endings_) {
    const int32_t link = history_.add(
        {ending.link, ending.path, ending.word, ending.form, frame_, ending.lm_state, 0});
    linked.push_back({ending.score, {}, link, kEnded, ending.unit, 0});
  }
}

void Frontier::add_endings(const Token& token) {
  const Scoring& scoring = task_->scoring;
  static constexpr Reading kUnknownReading{kUnknownWord, 0, NGram::kUnknown, 0};
  Span<Reading> readings = history_.is_unknown(token.path) ? Span<Reading>(&kUnknownReading, 1)
                                                           : history_.readings(token.path);
  if (!has_lm_) readings = readings.first(std::min<size_t>(readings.size(), task_->nbest));
  for (const Reading& reading : readings) {
    Ending ending{token, reading.word, reading.form, 0};
    ending.score += reading.weight;
    if (has_lm_) {
      const NGram::Step step = scoring.lm->step(history_[token.link].lm_state, reading.lm_word);
      ending.score += scoring.scaled(step.log_prob) - token.lookahead;
      ending.lm_state = step.next;
    }
    if (survives(ending.score + now_->base + now_->ended)) endings_.push_back(ending);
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
  if (rules_.ctc()) push(token, rules_.blank, 0, hub_bound(waiting));
  token.junction = next;
  const float bound = hub_bound(next);
  if (!survives(from.score + ahead_->base + peaks_.of[kGap] + bound)) return;
  for (const Label label : rules_.gaps) {
    if (!rules_.ctc() || label != from.unit) push(token, rules_.first_unit(label), 0, bound);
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
    follow_arcs(token, part, part.network->root(),
                peaks_.of[kFirst] + part.network->highest_weight);
  }
  if (rules_.unknown_starts.empty()) return;
  token.lookahead = has_lm_ ? static_cast<float>(scoring.scaled(scoring.lm_unknown_ceiling)) : 0;
  token.score = from.score + scoring.word_score + scoring.unknown_word + token.lookahead;
  token.junction = kUnknown;
  spell_unknown(token, rules_.unknown_starts, peaks_.of[kFirst], true);
}

void Frontier::spell_unknown(Token from, Span<Label> labels, float peak, bool starts) {
  from.score += task_->scoring.unknown_token;
  if (!survives(from.score + ahead_->base + peak + ahead_->unknown_letter)) return;
  from.path.pph = starts ? history_.empty_prefix() : history_.prefix(from.path);
  for (const Label label : labels) {
    from.path.last = label;
    if (!rules_.ctc() || label != from.unit) {
      push(from, rules_.first_unit(label), 0, ahead_->unknown_letter);
    }
  }
}

void Frontier::prune() {
  if (!pruning_.outlook) {
    // With no bounds, what limits the tokens is that a state needs only its `width_` best.
    if (width_ == 1) return;
    const auto state = [](const Token& token) { return std::pair(token.junction, token.unit); };
    std::ranges::sort(live_, [&](const Token& a, const Token& b) {
      return state(a) != state(b) ? state(a) < state(b) : history_.beats(a, b);
    });
    int64_t kept = 0;
    for (const LiveToken& token : live_) {
      if (kept < width_ || state(live_[kept - width_]) != state(token)) live_[kept++] = token;
    }
    return live_.resize(kept);
  }
  if (live_.size() <= 1) return;
  if (cutoff_ > pruning_.floor) {
    std::erase_if(live_, [&](const LiveToken& token) { return !survives(token.prospect); });
  }
  if (live_.size() > pruning_.max_tokens) {
    const auto first_cut = live_.begin() + pruning_.max_tokens;
    std::ranges::nth_element(live_, first_cut, std::greater{}, &LiveToken::prospect);
    raise(highest_cut_, first_cut->prospect);
    live_.erase(first_cut, live_.end());
  }
  // The leader goes first, to set the next frame's cutoff early.
  if (pruning_.beam != kInfinity) {
    std::swap(live_.front(), *std::ranges::max_element(live_, {}, &LiveToken::prospect));
  }
}

std::vector<Hypothesis> Frontier::finish() {
  now_ = ahead_;
  cutoff_ = pruning_.floor;
  for (const Token& token : live_) {
    if (token.unit % rules_.states != rules_.states - 1) continue;
    if (token.junction < 0) {
      leave(token);
    } else {
      const Part& part = parts_[token.junction >= parts_[kExtra].first_junction];
      end_word(token, part.network->junctions[token.junction - part.first_junction]);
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
