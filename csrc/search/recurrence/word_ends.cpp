// The part of `Frontier` that takes paths from the end of one word to the start of the next.
#include "search/recurrence/frontier.h"

namespace flcva {
namespace {

// Questions are gathered before they are asked, so that their answers are fetched together.
constexpr size_t kQuestionsAtOnce = 24;

// Words that have ended are sifted whenever they number a few times as many as this.
constexpr size_t kEndingsAtOnce = 1 << 12;

// The `source` of the word that a lattice must have.
constexpr int32_t kExpected = -1;

}  // namespace

void Frontier::pass_between_words() {
  const Bounds& bounds = pruner_.bounds();
  const int32_t next = rules_.sequence ? Token::kBefore : Token::kAfter;
  const float before = bounds.on(Reach::kBefore), after = bounds.on(Reach::kAfter);
  // The most that a rank gains by going on to a gap label, and to a word.
  const double to_gap = peaks_.of[kGap] + (rules_.sequence ? before : after);
  const double to_word = language_->best_start(is_proof_) + haste_ +
                         std::max<double>(peaks_.of[kFirst] + bounds.on(Reach::kOpening),
                                          in_phrase(peaks_.of[kFirst]));
  const double cutoff = pruner_.cutoff();
  const bool adjoin = rules_.words_adjoin();
  const Bounds* now = is_proof_ ? &(*pruning_->bounds)[now_.frame] : nullptr;
  ended_.clear();
  starts_.clear();
  end_floor_ = cutoff - std::max(to_gap, adjoin ? to_word : -kInfinity);
  gaps_are_pooled_ =
      (now && now->is_capped) || first_kind_ > 0 ||
      now_.top_gap.hope + std::max(to_word, double{peaks_.of[kGap]} + std::max(before, after)) >=
          cutoff;
  if (!gaps_are_pooled_ && now_.top_word.hope < end_floor_ && !pruning_->expected) return;

  const double to_wait = std::max(peaks_.blank, peaks_.of[kGap]);
  // In a proof, the marked history stands for all that start a word below their cap.
  const double start_floor = now && pruning_->floor > -kInfinity
                                 ? pruning_->floor - now->base - now->on(Reach::kBefore)
                                 : cutoff - std::max(to_word, to_wait + before);
  if (adjoin) raise(end_floor_, start_floor);
  if (now_.top_word.hope >= end_floor_) end_words(false);
  if (!swept_.empty() || !waiting_.empty()) end_swept_words(false);
  if (!ended_.empty() || pruning_->expected) {
    link_endings();
    gather(ended_, leaving_);
    for (const Start& start : leaving_) enter_gaps(start, next, false);
  }
  if (!rules_.sequence && gaps_are_pooled_) {
    pool_gaps(Token::kAfter, pruner_.cutoff() - to_wait - after);
    for (const Start& start : starts_) enter_gaps(start, Token::kAfter, true);
  }

  if (gaps_are_pooled_) pool_gaps(Token::kBefore, start_floor);
  for (const Start& start : starts_) enter_gaps(start, Token::kBefore, true);
  // Words that have ended do not wait here, since their tokens do.
  if (adjoin && !ended_.empty() && starts_.empty()) {
    starts_.swap(leaving_);
  } else if (adjoin && !ended_.empty()) {
    pool_ = ended_;
    for (const Start& start : starts_) {
      for_each_history(start, -kInfinity, [&](const History& history) {
        pool_.push_back({history, {.context = start.context}});
      });
    }
    sift(pool_);
    gather(pool_, starts_);
  }
  for (const Start& start : starts_) start_words(start);
}

// Fills `ended_`. It goes by stages, each of which fetches from memory what the next one reads.
void Frontier::end_words(bool is_last) {
  num_sifted_ = 0;
  enders_.make_room(now_.words.size());
  for (const Token& token : now_.words) {
    enders_.next() = &token;
    enders_.keep(int{token.best() + token.look_ahead >= end_floor_} & token.reach.may_end());
  }
  if (task_->scoring.lm) {
    for (const Token* token : enders_) {
      const Words& words = *kinds_[token->kind].words;
      if (!words.network) continue;
      const int32_t pph = token->key.pph + words.junctions[token->key.junction].suffix_count - 1;
      __builtin_prefetch(&words.network->look_ahead[2 * pph]);
      __builtin_prefetch(&words.network->readings[pph]);
    }
  }
  // The leader's word sets a first floor.
  const Token* leader = now_.words.data() + now_.top_word.index;
  if (enders_.size() > 1) {
    if (const auto at = std::ranges::find(enders_, leader); at != enders_.end())
      std::swap(*at, *enders_.begin());
  }
  for (const Token* token : enders_) {
    end_word(*token, is_last);
    if (token == leader || questions_.size() >= kQuestionsAtOnce) ask(is_last);
  }
  ask(is_last);
  enders_.truncate(0);
}

// Notes a question about a token's word for each history that can reach the floor.
void Frontier::end_word(const Token& token, bool is_last) {
  const Language::Kind& kind = kinds_[token.kind];
  Words& words = *kind.words;
  const Junction& junction = words.junctions[token.key.junction];
  if (!junction.is_final()) return;
  const int32_t pph = token.key.pph + junction.suffix_count - 1;
  const bool needs_scorer = word_scorer_ && words.network;
  const LookAhead known = words.look_ahead ? words.look_ahead[2 * pph] : LookAhead{};
  const double hope = lm_weight_ * std::min(known.bound, known.guess + pruning_->most_surprise) +
                      words.gain + kMargin;
  if (token.best() + junction.final_weight + hope < end_floor_) return;

  const auto end_side = [&](Side side, Label bar, int32_t left) {
    Path path{kind.first_pph + pph, 0};
    if (!words.network && !now_.histories[side.start].is_marked()) {
      path = {now_.histories[side.start].path.pph, token.key.unit / rules_.states};
      // The listed word's own path stands for an unknown string that spells it.
      if (words.are_unknown && links_.starts_listed(path.pph) &&
          links_.is_listed(links_.prefix(path)))
        return;
    }
    for (const Words::Ending& ending : words.endings(token.key.junction, pph, most_readings_)) {
      const Reading* reading =
          needs_scorer ? &words.network->readings_of(pph)[ending.reading] : nullptr;
      for_each_history(Side{side.score + ending.cost, side.start}, end_floor_ - hope,
                       [&](History history) {
                         if (reading) word_scorer_->expect(history.state, reading->lm_word);
                         history.path = history.is_marked() ? Path{} : path;
                         history.bar = history.is_marked() ? kNoLabel : bar;
                         questions_.push_back(
                             {{history, {left, token.key.unit, token.key.context}, ending.reading},
                              words.network,
                              reading,
                              hope});
                       });
    }
  };
  if (is_last && !rules_.ctc()) {  // To stay in the last state is free.
    if (rules_.is_last(token.key.unit))
      end_side(token.side(Token::kOnLetter), kNoLabel, now_.frame);
    return;
  }
  for_each_exit(token, is_last ? 0 : roles_after_word(), end_side);
}

void Frontier::ask(bool is_last) {
  for (auto& [word, network, reading, hope] : questions_) {
    if (word.score + hope < end_floor_) continue;
    ++work_;
    if (reading) {
      network->for_each_lm_word(*reading, [&, &word = word](int32_t id, int32_t own) {
        word.score += word_scorer_->read(word.state, {id, own});
      });
    }
    if (word.score < end_floor_) continue;
    if (!is_last) raise(end_floor_, word.score - pruning_->end_beam);
    ended_.push_back(word);
  }
  questions_.clear();
  if (const size_t most = pruning_->max_edges) {
    if (ended_.size() > 2 * most) raise(end_floor_, keep_best(ended_, most));
    return;
  }
  if (ended_.size() < 2 * num_sifted_ + 4 * std::min(pruning_->max_histories, kEndingsAtOnce))
    return;
  sift(ended_, false);
  num_sifted_ = ended_.size();
  if (num_sifted_ == pruning_->max_histories) raise(end_floor_, ended_.back().score);
}

void Frontier::add_word_end(double score, int32_t link, int32_t pph, int32_t unit) {
  const Label bar = bar_of(unit, roles_after_word());
  for (const Words::Ending& ending : language_->main_words().readings(pph, 0, most_readings_)) {
    swept_.push_back(
        {{score + ending.cost, 0, link, {pph, 0}, bar}, {now_.frame, unit, 0}, ending.reading});
  }
}

void Frontier::end_swept_words(bool is_last) {
  for (Candidate& word : swept_) {
    if (is_last) word.bar = kNoLabel;
    if (!is_last) word.score += rules_.units[word.end.unit].advance;
  }
  swept_.insert(swept_.end(), waiting_.begin(), waiting_.end());
  sift(swept_, false);
  for (const Candidate& word : swept_) {
    if (word.score >= end_floor_) ended_.push_back(word);
  }
  if (!is_last) {
    waiting_.swap(swept_);
    for (Candidate& word : waiting_) word.score += peaks_.blank, word.bar = kNoLabel;
    std::erase_if(waiting_, [](const Candidate& word) { return word.score == -kInfinity; });
  }
  swept_.clear();
}

// Moves each word that the n best may need from its token's PPH into a link.
void Frontier::link_endings() {
  std::erase_if(ended_, [&](const Candidate& word) { return word.score < end_floor_; });
  if (pruning_->max_edges > 0) return link_edges();
  sift(ended_, false);
  for (Candidate& word : ended_) {
    if (!word.is_marked()) go_on_from(word, links_.add(link_of(word)));
  }
}

// Each word gets a link. Of those that have the same futures, the best goes on for all.
void Frontier::link_edges() {
  keep_best(ended_, pruning_->max_edges);
  if (pruning_->expected) ended_.emplace_back(*pruning_->expected).source = kExpected;
  sort(ended_);
  size_t size = 0;
  for (Candidate word : ended_) {
    const auto end = ended_.begin() + size;
    const auto best = std::find_if(ended_.begin(), end, [&](const Candidate& other) {
      return other.state == word.state && other.end.context == word.end.context &&
             other.bar == word.bar;
    });
    if (best == end && size >= pruning_->max_histories && word.source != kExpected) continue;
    const int32_t link =
        links_.add_edge(link_of(word), best == end ? std::nullopt : std::optional(best->link));
    if (word.source == kExpected) expected_link_ = link;
    if (best == end) go_on_from(ended_[size++] = word, link);
  }
  ended_.resize(size);
}

inline Link Frontier::link_of(const Candidate& word) const {
  return {word.score, word.link,  word.path, word.reading, word.state,
          word.end,   now_.frame, word.bar,  word.began};
}

inline void Frontier::go_on_from(Candidate& word, int32_t link) const {
  word.link = link;
  // A single word's PPH settles ties to the last frame.
  if (rules_.sequence) word.path = {};
}

// Makes `starts_` of the paths that can leave their place in a gap.
void Frontier::pool_gaps(int32_t junction, double floor) {
  const int roles = 1 << kGap | 1 << kFirst;
  const bool needs_mark =
      junction == Token::kBefore && is_proof_ && (*pruning_->bounds)[now_.frame].is_capped;
  const History mark{floor + kMargin + label_ceiling_, any_state_, History::mark(now_.frame)};
  starts_.clear();
  if (now_.gaps.size() == 1 && now_.gaps[0].key.junction == junction &&
      now_.gaps[0].scores[Token::kOnLetter] == -kInfinity) {  // The usual case needs no new row.
    const Token& token = now_.gaps[0];
    const Side side = token.side(Token::kOnBlank);
    const History *first = &now_.histories[side.start], *last = first + first->rest;
    const bool has_mark = last->state == mark.state && token.key.context == any_context_ &&
                          (last->is_marked() || nbest_ == 1) &&
                          side.score + last->score - first->score >= mark.score - kMargin / 2;
    if (side.score >= floor && (!needs_mark || has_mark))
      return starts_.push_back({side, token.key.origin, token.key.context, 0});
  }
  pool_.clear();
  for (const Token& token : now_.gaps) {
    if (token.key.junction != junction) continue;
    for_each_exit(token, roles, [&](Side side, Label bar, int32_t) {
      for_each_history(side, floor, [&](History history) {
        history.bar = history.is_marked() ? kNoLabel : bar;
        pool_.push_back({history, {.context = token.key.context}});
      });
    });
  }
  if (needs_mark) pool_.push_back({mark, {.context = any_context_}});
  if (pool_.empty()) return;
  sift(pool_);
  gather(pool_, starts_);
}

Finals Frontier::finish(const Pruning& pruning) {
  pruning_ = &pruning;
  nbest_ = pruning.nbest;
  end_floor_ = std::numeric_limits<double>::lowest();
  ended_.clear();
  end_words(true);
  end_swept_words(true);
  link_endings();
  for (const Token& token : now_.gaps) {
    if (!rules_.sequence && token.key.junction == Token::kBefore) continue;
    for (const int where : {Token::kOnLetter, Token::kOnBlank}) {
      if (where == Token::kOnLetter && !rules_.is_last(token.key.unit)) continue;
      for_each_history(token.side(where), end_floor_, [&](const History& history) {
        ended_.push_back({history, {.context = token.key.context}});
      });
    }
  }
  for (Candidate& path : ended_) {
    if (word_scorer_) path.score += word_scorer_->finish(path.state);
    if (label_scorer_) path.score += label_scorer_->finish(path.end.context);
    path.state = path.end.context = 0;
    path.bar = kNoLabel;
  }
  std::erase_if(ended_, [](const Candidate& path) { return path.score == -kInfinity; });
  sift(ended_);
  Finals finals{.frames = now_.frame};
  for (const History& path : ended_)
    path.is_marked() ? void(finals.marked = path) : finals.real.push_back(path);
  ended_.clear();
  return finals;
}

}  // namespace flcva
