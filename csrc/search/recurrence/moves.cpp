// The part of `Frontier` that moves tokens along the arcs, and into the gaps.
#include "search/recurrence/frontier.h"

namespace flcva {
namespace {

constexpr int kAnyRole = (1 << kNumRoles) - 1;

// Moves are gathered before they are taken, so that their arcs are fetched from memory together.
constexpr size_t kMovesAtOnce = 64;

}  // namespace

[[gnu::always_inline]] inline void Frontier::add(const Token& token, double rank) {
  pruner_.admit(rank);
  Pile<Token>& fresh = token.kind == Token::kGap ? fresh_gaps_ : fresh_words_;
  fresh.make_room(1);
  fresh.next() = token;
  fresh.keep();
}

// Many fresh tokens will merge, so a few times as many as a frame may have are let in.
inline void Frontier::limit_fresh_words() {
  if (fresh_words_.size() > 4 * pruning_->max_tokens)
    fresh_words_.truncate(keep_leaders(fresh_words_));
}

// The bound of a token that has taken one of the junction's arcs.
inline float Frontier::onward_bound(const Junction& junction, bool is_first) const {
  const float onward = pruner_.bounds().within(kLetters, junction.onward_reach);
  if (!is_first || !rules_.words_adjoin()) return onward;
  const float opening = pruner_.bounds().on(Reach::kOpening);
  return junction.onward_reach.is_in_phrase() ? std::max(opening, onward) : opening;
}

float Frontier::narrow_gain(const Words& words, int32_t pph, int32_t junction,
                            int32_t start) const {
  const Span<int32_t> symbols = words.network->reading_offsets;
  const int32_t end =
      std::min(pph + words.junctions[junction].suffix_count, words.network->num_paths());
  return word_scorer_->outlook(now_.histories[start].state, symbols[pph], symbols[end]) -
         delay(start, 1) + static_cast<float>(words.look_ahead ? kMargin / 2 : 0);
}

// Visits the arcs by which a token with this score may get into the frame.
[[gnu::always_inline]] inline void Frontier::for_each_near_arc(const Token& from, double best,
                                                               bool is_first, auto visit) {
  const Words& words = *kinds_[from.kind].words;
  const Junction& junction = words.junctions[from.key.junction];
  const double room = best + from.look_ahead + label_ceiling_ + (is_first ? words.best_arc : 0) -
                      pruner_.cutoff() + onward_bound(junction, is_first);
  if (room >= 0) near_.for_each_arc(words, junction, room, visit);
}

// Makes a fresh token, if it gets in. There must be room for one.
[[gnu::always_inline]] inline void Frontier::take(const Token& from, const Arc& arc, Side side,
                                                  bool is_first) {
  const Words& words = *kinds_[from.kind].words;
  const bool opens = is_first && rules_.words_adjoin() && !arc.reach.is_in_phrase();
  const Reach reach = opens ? Reach::only(Reach::kOpening) : arc.reach;
  const float ahead = look_ahead(words, 2 * from.key.pph + arc.number, from.key.pph + arc.increment,
                                 arc.target, side.start);
  const double hope = double{ahead} + pruner_.bounds().within(kLetters, reach);
  double score = side.score + arc.weight + near_.value(arc.label);
  int32_t context = from.key.context;
  if (label_scorer_) {
    if (score + hope + label_ceiling_ < pruner_.cutoff()) return;
    score += label_scorer_->read(context, {arc.label});
  }
  __builtin_prefetch(&words.junctions[arc.target]);
  __builtin_prefetch(words.arcs + arc.onward);
  Token& token = fresh_words_.next();
  token.set(Token::kOnLetter, {score, side.start});
  token.set(Token::kOnBlank, {-kInfinity, side.start});
  token.key = {from.key.origin, from.key.pph + arc.increment, arc.target,
               rules_.first_unit(arc.label), context};
  token.next = token.left = 0;
  token.look_ahead = ahead;
  token.reach = reach;
  token.kind = from.kind;
  fresh_words_.keep(score + hope >= pruner_.cutoff());
  pruner_.admit(score + hope);
}

// Moves the tokens on within an HMM's letters.
void Frontier::move_in_letters() {
  for (const Vector<Token>* tokens : {&now_.words, &now_.gaps}) {
    for (const Token& token : *tokens) {
      const Unit& unit = rules_.units[token.key.unit];
      const int32_t to_go = rules_.states - 1 - token.key.unit % rules_.states;
      for (int32_t by = 1; by <= std::min(to_go, 2); ++by) {
        Token moved = token;
        moved.key.unit += by;
        moved.scores[Token::kOnBlank] = -kInfinity;
        moved.scores[Token::kOnLetter] += by == 1 ? unit.advance : unit.skip;
        moved.scores[Token::kOnLetter] += value(moved.key.unit);
        if (const double rank = pruner_.rank(moved); rank >= pruner_.cutoff()) add(moved, rank);
      }
    }
  }
}

// `gain` is the most that a later letter adds to a rank.
void Frontier::leave_junctions(double gain) {
  for (const Token& token : now_.words) {
    if (token.best() + token.look_ahead + gain < pruner_.cutoff()) continue;
    if (!kinds_[token.kind].words->network) {
      leave_spelled(token);
      continue;
    }
    for_each_near_arc(token, token.best(), false, [&](const Arc& arc, bool is_near) {
      __builtin_prefetch(&arc);
      moves_.make_room(1);
      moves_.next() = {&token, &arc};
      moves_.keep(is_near);
    });
    if (moves_.size() >= kMovesAtOnce) take_moves();
  }
  take_moves();
}

void Frontier::take_moves() {
  using enum Token::Where;
  fresh_words_.make_room(moves_.size());
  if (task_->scoring.lm) {
    for (const auto [token, arc] : moves_)
      __builtin_prefetch(kinds_[token->kind].words->look_ahead + 2 * token->key.pph + arc->number);
  }
  for (const auto [token, arc] : moves_) {
    // Under CTC only the blank's side can go on to the same label.
    const int32_t unit = token->key.unit;
    const bool by_blank =
        (arc->label == unit) | !wins(token->side(kOnLetter), token->side(kOnBlank));
    Side side = token->side(rules_.ctc() & by_blank);
    if (!rules_.ctc()) side.score += rules_.exit_cost(unit);
    take(*token, *arc, side, false);
  }
  moves_.truncate(0);
  limit_fresh_words();
}

// Spelled words have many tokens in one junction, which has many arcs. Only the best go on.
void Frontier::leave_spelled(const Token& token) {
  const Words& words = *kinds_[token.kind].words;
  const Junction& junction = words.junctions[token.key.junction];
  if (!junction.has_arcs()) return;
  const double floor = pruner_.cutoff() - onward_bound(junction, false) -
                       (words.are_unknown ? peaks_.of[kLoose] + words.best_arc : peaks_.of[kInner]);
  for_each_exit(token, kAnyRole, [&](Side side, Label bar, int32_t) {
    if (side.score < floor) return;
    Candidate& path = spelling_.emplace_back(Candidate{now_.histories[side.start]});
    path.score = side.score;
    path.end.context = token.key.context;
    path.source = token.key.junction;
    path.kind = token.kind;
    path.bar = kNoLabel;
    if (path.is_marked()) return;
    path.path.last = token.key.unit / rules_.states;
    path.bar = bar;
  });
}

void Frontier::start_words(const Start& start) {
  for (size_t index = first_kind_; index < kinds_.size(); ++index) {
    const Language::Kind& kind = kinds_[index];
    const Words& words = *kind.words;
    const double ahead = is_proof_ ? kind.bound : kind.guess;
    const double floor = pruner_.cutoff() - peaks_.of[kFirst] - words.cost - words.best_arc -
                         ahead - onward_bound(words.junctions[words.root], true);
    if (start.side.score < floor) continue;
    if (!words.network) {
      // The word scorer reads all spelled words alike, so it is asked at once. Few states are left.
      for_each_history(start, floor, [&](History history) {
        history.score += words.cost;
        if (word_scorer_) history.score += word_scorer_->read(history.state, {words.symbol});
        if (history.score == -kInfinity) return;
        history.path = {};
        history.began = now_.frame;
        spelling_.push_back(
            {history, {.context = start.context}, 0, words.root, static_cast<uint16_t>(index)});
      });
    } else if (words.are_narrow) {
      for_each_history(start, floor, [&](const History& history) {
        start_listed(single(history, start.context), index, ahead);
      });
    } else {
      start_listed(start, index, ahead);
    }
  }
}

inline void Frontier::start_listed(Start start, size_t kind, double ahead) {
  const Words& words = *kinds_[kind].words;
  const bool shares_origin = pruning_->by_prefix && has_rows_ && !words.are_narrow;
  bool needs_date = pruning_->max_edges > 0;
  Token root{.key = {.junction = words.root, .context = start.context},
             .look_ahead = static_cast<float>(ahead + kMargin),
             .kind = static_cast<uint16_t>(kind)};
  for_each_near_arc(root, start.side.score + words.cost, true, [&](const Arc& arc, bool is_near) {
    if (!is_near) return;
    if (std::exchange(needs_date, false)) start = dated(start);
    const Start own = start.bars & label_bit(arc.label) ? without(start, arc.label) : start;
    root.key.origin = shares_origin ? kRow : own.origin;
    fresh_words_.make_room(1);
    take(root, arc, {own.side.score + words.cost, own.side.start}, true);
  });
}

// Each spelled word has its string in its own history.
void Frontier::spell_on() {
  sort(spelling_);
  sieve_.begin(nbest_ > 1 ? task_->width() : 1, spelling_.size());
  for (Candidate& path : spelling_) {
    const Words& words = *kinds_[path.kind].words;
    const Sieve::Goal goal{static_cast<uint32_t>(path.state),
                           static_cast<uint32_t>(path.end.context),
                           uint64_t{path.kind} << 32 | path.source};
    if (sieve_.is_full(goal)) continue;
    const bool is_first = path.source == words.root;
    const Path string = path.path;
    int32_t prefix = 0;
    const auto name_string = [&] {
      if (prefix == 0) prefix = is_first ? links_.empty_prefix() : links_.prefix(string);
      return prefix;
    };
    const bool is_real = !path.is_marked();
    const bool guarded =
        is_real && !is_first && is_guarded(words, string.pph) && is_guarded(words, name_string());
    if (!guarded && !sieve_.passes(goal, path, [&] { return links_.identity(path.link, string); }))
      continue;

    if (is_real) path.path = {name_string(), 0};
    const Start start = single(path, path.end.context);
    const bool by_string = is_real && (nbest_ > 1 || is_guarded(words, prefix));
    const Token from{
        .key = {start.origin, by_string ? prefix + 1 : 0, path.source, 0, start.context},
        .kind = path.kind};
    for_each_near_arc(from, path.score, is_first, [&](const Arc& arc, bool is_near) {
      fresh_words_.make_room(1);
      if (is_near && arc.label != path.bar) take(from, arc, start.side, is_first);
    });
    limit_fresh_words();
  }
  spelling_.clear();
}

// Moves a start to the gap labels of a junction and, if it `may_wait`, to that junction's blank.
void Frontier::enter_gaps(const Start& start, int32_t junction, bool may_wait) {
  const Reach reach = Reach::only(junction == Token::kBefore ? Reach::kBefore : Reach::kAfter);
  const float bound = pruner_.bounds().within(kLetters, reach);
  const auto enter = [&](const Start& from, double gain, int where, int32_t unit) {
    const double score = from.side.score + gain;
    const float ahead = score > -kInfinity ? -delay(from.side.start, 0) : 0;
    if (score + ahead + bound < pruner_.cutoff()) return;
    Token token{.starts = {from.side.start, from.side.start},
                .key = {from.origin, 0, junction, unit, from.context},
                .look_ahead = ahead,
                .reach = reach};
    token.scores[where] = score;
    add(token, score + ahead + bound);
  };
  float waiting = may_wait ? peaks_.blank : kImpossible;
  if (start.side.score + peaks_.of[kGap] + bound >= pruner_.cutoff()) {
    for (const Label label : rules_.gaps) {
      const float gain = near_.value(label);
      if (start.side.score + gain + label_ceiling_ + bound < pruner_.cutoff()) continue;
      const bool is_barred = start.bars & label_bit(label);
      // To be on a label that starts no word is as good as to be on the blank.
      const bool is_plain = rules_.ctc() && !label_scorer_ && bar_of(label, 1 << kFirst) < 0;
      if (is_plain && !is_barred) {
        raise(waiting, gain);
        continue;
      }
      Start own = is_barred ? without(start, label) : start;
      const double cost = label_scorer_ ? label_scorer_->read(own.context, {label}) : 0;
      is_plain ? enter(own, gain, Token::kOnBlank, blank_unit())
               : enter(own, gain + cost, Token::kOnLetter, rules_.first_unit(label));
    }
  }
  enter(start, waiting, Token::kOnBlank, blank_unit());
}

}  // namespace flcva
