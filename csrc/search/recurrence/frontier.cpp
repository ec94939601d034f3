// The part of `Frontier` that outlines a frame, and moves on the tokens that stay where they are.
#include "search/recurrence/frontier.h"

namespace flcva {
namespace {

// So few tokens are never worth thinning.
constexpr size_t kFewTokens = 128;

// Passes that save no snapshots let this many histories gather before they drop the unused ones.
constexpr size_t kSpareHistories = 1 << 14;

}  // namespace

void Frontier::begin(const Task& task, const Language& language, const FrameReader& reader) {
  task_ = &task;
  rules_ = task.rules;
  language_ = &language;
  reader_ = &reader;
  kernels_ = &widest_kernels();
  kinds_ = language.kinds();
  first_kind_ = 0;
  word_scorer_ = language.word_scorer();
  label_scorer_ = language.label_scorer();
  any_state_ = word_scorer_ ? word_scorer_->any_history() : 0;
  any_context_ = label_scorer_ ? label_scorer_->any_history() : 0;
  lm_weight_ = static_cast<float>(task.scoring.lm_weight);
  label_ceiling_ = task.scoring.label_ceiling;
  unknown_may_win_ = word_scorer_ || !task.main || !task.lists.replaced.empty();
  nbest_ = task.nbest;
  // A model may favour any of the words with one spelling. With none, the n heaviest will do.
  most_readings_ = word_scorer_ ? INT32_MAX : task.nbest;
  is_proof_ = false;
  work_ = 0;
  links_.begin(task);
  waiting_.clear();
  label_blocks_.clear();
  for (Label label = 0; !rules_.ctc() && label < rules_.num_labels(); label += kBlock)
    label_blocks_.push_back(label);
  gathered_.assign(kBlock * label_blocks_.size(), kImpossible);

  static const Snapshot kEmpty;
  now_ = kEmpty;
  const Start start = single({.state = word_scorer_ ? word_scorer_->start() : 0},
                             label_scorer_ ? label_scorer_->start() : 0);
  // Under an HMM too, this one token is on a blank: it has read no frame, so it is in no state.
  Token& token = now_.gaps.emplace_back();
  token.key = {.origin = start.origin, .unit = blank_unit(), .context = start.context};
  token.reach = Reach::only(Reach::kBefore);
  token.set(Token::kOnBlank, start.side);
  choose_leaders();
}

void Frontier::save(Snapshot& snapshot) {
  compact();
  snapshot = now_;
}

void Frontier::forget_proof(float haste) {
  is_proof_ = false;
  haste_ = haste;
  keep_if([&](Token& token, int where) {
    if (token.kind == Token::kGap) {
      token.look_ahead = -delay(token.starts[where], 0);
    } else {
      const Words& words = *kinds_[token.kind].words;
      const auto [pph, junction] = std::pair(token.key.pph, token.key.junction);
      token.look_ahead = look_ahead(words, 2 * pph + words.junctions[junction].middle, pph,
                                    junction, token.starts[where]);
    }
    for (const History* at = &now_.histories[token.starts[where]]; at->is_marked(); ++at) {
      if (at->rest == 0) return false;
      token.set(where, {token.scores[where] + at[1].score - at->score, token.starts[where] + 1});
    }
    return true;
  });
}

void Frontier::step(const float* row, const Peaks& peaks, const Pruning& pruning) {
  // This moves the histories, so it waits until the last step's starts have been read.
  if (now_.histories.size() > 2 * spare_histories_.size() + kSpareHistories) compact();
  open(row, peaks, pruning);
  work_ += size() + 1;
  // Until the new leader has come, every move would get in. So the cutoff is guessed at first, and
  // the moves are made again if the guess was too high.
  const double guess = pruning.bounds ? -kInfinity : lead() - pruner_.beam() - pruning.guessed_fall;
  const int32_t num_links = links_.size();
  pruner_.cut_at(guess);
  move();
  if (const double lead = pruner_.lead(); lead - pruner_.beam() < guess - pruning.tolerance) {
    links_.truncate(num_links);
    fresh_words_.truncate(0);
    fresh_gaps_.truncate(0);
    pruner_.open(pruning, now_.frame, pruner_.beam());
    pruner_.admit(lead);
    move();
  }
  if (now_.words.size() + fresh_words_.size() > 0) now_.top_word = settle(now_.words, fresh_words_);
  if (now_.gaps.size() + fresh_gaps_.size() > 0) now_.top_gap = settle(now_.gaps, fresh_gaps_);
  ++now_.frame;
  now_.thinned_size = std::min(now_.thinned_size, size());
  if (size() > std::min(pruning.max_tokens, kFewTokens)) deal_with_crowd();
}

// Makes the fresh tokens.
inline void Frontier::move() {
  const Bounds& bounds = pruner_.bounds();
  const double to_letter =
      std::max({double{peaks_.of[kInner] + bounds.of[kLetters]},
                double{peaks_.of[kLoose] + bounds.on(Reach::kUnknown)},
                in_phrase(std::max(peaks_.of[kInner], language_->ceilings().on_break(peaks_)))});
  pass_between_words();
  if (now_.top_word.hope + to_letter >= pruner_.cutoff()) leave_junctions(to_letter);
  if (!spelling_.empty()) spell_on();
  if (rules_.states > 1) move_in_letters();
}

inline void Frontier::open(const float* row, const Peaks& peaks, const Pruning& pruning) {
  pruning_ = &pruning;
  nbest_ = pruning.nbest;
  is_proof_ = pruning.is_proof;
  has_rows_ = (word_scorer_ || nbest_ > 1) && !label_scorer_ && pruning.haste == 0;
  haste_ = pruning.haste;
  row_ = row;
  peaks_ = peaks;
  if (rules_.ctc()) {
    near_.open(*kernels_, row, reader_->layout());
  } else {
    for (Label label = 0; label < rules_.num_labels(); ++label)
      gathered_[label] = value(rules_.first_unit(label));
    const auto num_blocks = static_cast<int32_t>(label_blocks_.size());
    near_.open(*kernels_, gathered_.data(),
               {kBlock * num_blocks, nullptr, label_blocks_.data(), num_blocks});
  }
  now_.crowded_width +=
      now_.words.size() < pruning.max_tokens / 2 ? pruning.fast_easing : pruning.easing;
  pruner_.open(pruning, now_.frame,
               pruning.beam < kInfinity ? std::min(pruning.beam, now_.crowded_width) : kInfinity);
  if (pruning.bounds) return;
  // The leader can surely wait, or stay on its letter.
  pruner_.admit(lead() + peaks.blank);
  if (now_.words.empty()) return;
  const Token& leader = now_.words[now_.top_word.index];
  pruner_.admit(leader.scores[Token::kOnLetter] + leader.look_ahead +
                rules_.units[leader.key.unit].stay + value(leader.key.unit));
}

[[gnu::always_inline]] inline void Frontier::hold(Token& token) const {
  using enum Token::Where;
  const int32_t unit = token.key.unit;
  if (!rules_.ctc()) {
    token.scores[kOnLetter] += rules_.units[unit].stay + value(unit);
    token.scores[kOnBlank] = -kInfinity;
    return;
  }
  const int32_t leaves = -int32_t{wins(token.side(kOnLetter), token.side(kOnBlank))};
  token.starts[kOnBlank] ^= (token.starts[kOnBlank] ^ token.starts[kOnLetter]) & leaves;
  token.left ^= (token.left ^ now_.frame) & leaves;
  token.scores[kOnBlank] = token.best() + peaks_.blank;
  token.scores[kOnLetter] += row_[unit];
}

// Reads the frame for the tokens that stay, and lets the fresh ones compete with them. Which tokens
// are kept cannot be predicted, so the first loop has no branches.
Frontier::Leader Frontier::settle(Vector<Token>& tokens, Pile<Token>& fresh) {
  using enum Token::Where;
  static constexpr double kPenalties[] = {0, -kInfinity};
  const double cutoff = pruner_.cutoff();
  const double blank_penalty = kPenalties[&tokens == &now_.gaps && gaps_are_pooled_];
  Leader leader;
  size_t size = 0;
  for (Token* all = tokens.data(); const Token& old : tokens) {
    Token& token = all[size] = old;
    hold(token);
    token.scores[kOnBlank] += blank_penalty;
    const double letter = pruner_.rank(token, kOnLetter), blank = pruner_.rank(token, kOnBlank);
    token.scores[kOnLetter] += kPenalties[letter < cutoff];
    token.scores[kOnBlank] += kPenalties[blank < cutoff];
    leader.compare(token, size);
    size += std::max(letter, blank) >= cutoff;
  }
  tokens.erase(tokens.begin() + size, tokens.end());
  if (fresh.size() == 0) return leader;

  work_ += fresh.size();
  index_.begin(tokens, fresh.size());
  for (const Token& token : fresh) {
    const int where = token.scores[kOnLetter] > -kInfinity ? kOnLetter : kOnBlank;
    if (!is_proof_ && pruner_.rank(token, where) < cutoff) continue;
    Token* rival = index_.find_or_add(tokens, token);
    leader.compare(token, rival ? rival - tokens.data() : tokens.size() - 1);
    if (rival && wins(token.side(where), rival->side(where))) rival->set(where, token.side(where));
  }
  fresh.truncate(0);
  return leader;
}

void Frontier::choose_leaders() {
  now_.top_word = now_.top_gap = {};
  for (size_t at = 0; at < now_.words.size(); ++at) now_.top_word.compare(now_.words[at], at);
  for (size_t at = 0; at < now_.gaps.size(); ++at) now_.top_gap.compare(now_.gaps[at], at);
}

History Frontier::leader() const {
  const Token& token = now_.top_word.hope > now_.top_gap.hope ? now_.words[now_.top_word.index]
                                                              : now_.gaps[now_.top_gap.index];
  History best = now_.histories[token.starts[token.scores[Token::kOnBlank] == token.best()]];
  best.score = token.best() + token.look_ahead;
  return best;
}

}  // namespace flcva
