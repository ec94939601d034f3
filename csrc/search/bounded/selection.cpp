// The part of `Frontier` that chooses among tokens: those that compete, that lead, and that finish.
#include "search/bounded/frontier.h"

namespace flcva {
namespace {

// After a frame with too many tokens, the next lets in none this far below the last that was kept.
constexpr double kCrowdedSlack = 0.5;

// That limit rises by as much in each frame, or by this much once the crowd has thinned.
constexpr double kFastWidening = 3;

// In a crowded frame, marked tokens have this share of `max_tokens` besides.
constexpr double kMarkedShare = 0.15;

constexpr size_t kMostToSort = 8;

// With this many tokens for each that a state needs, some states may have too many. That is seldom
// so, and finding out takes a sort, so most frames wait for a greater crowd.
constexpr int64_t kCrowdOfRivals = 128, kGreatCrowdOfRivals = 2048;
constexpr int32_t kFramesBetweenSorts = 8;

}  // namespace

// Of the tokens that are bound for one junction in one context, keeps those that the `width` best
// may need. A token that is on a label with one of `barring_roles` cannot take every way on.
template <class Entry>
void Frontier::keep_best(std::vector<Entry>& tokens, int64_t width, int barring_roles,
                         auto identify) {
  // Under a model, most tokens have a context of their own, and sorting many would not pay.
  if (tokens.size() <= 1 ||
      (width == 1 && has_model_ && tokens.size() > kMostToSort && tokens[0].kind == Token::kGap))
    return;
  const auto goal = [](const Token& token) {
    return std::pair(std::bit_cast<uint64_t>(token.context),
                     token.kind == Token::kGap ? 0 : int64_t{token.junction} << 8 | token.kind);
  };
  std::ranges::sort(tokens, [&](const Entry& a, const Entry& b) {
    if (goal(a) != goal(b)) return goal(a) < goal(b);
    if (a.score != b.score) return a.score > b.score;
    if constexpr (std::is_same_v<Entry, Ending>) {
      if (a.path == b.path && a.link == b.link)
        return std::pair(a.reading, a.unit) < std::pair(b.reading, b.unit);
    }
    return history_.beats(a, b);
  });
  const auto is_free = [&](const Token& token) {
    return !rules_.ctc() || token.unit == rules_.blank ||
           !reader_->has_any_role(token.unit, barring_roles);
  };
  size_t kept = 0;
  for (size_t first = 0, end; first < tokens.size(); first = end) {
    for (end = first + 1; end < tokens.size() && goal(tokens[end]) == goal(tokens[first]);) ++end;
    const std::span<Entry> group(&tokens[first], end - first);
    const size_t count = group.size() == 1 ? 1 : nbest_list_.cut(group, width, is_free, identify);
    for (const Entry& token : group.first(count)) tokens[kept++] = token;
  }
  tokens.resize(kept);
}

void Frontier::keep_best(std::vector<Token>& tokens, int barring_roles) {
  keep_best(tokens, width_, barring_roles,
            [&](const Token& token) { return history_.so_far(token); });
}

// A state needs only its `width_` best real tokens with different words. Their order stays, because
// a junction's number may depend on what was searched before.
void Frontier::keep_best_of_each_state() {
  const auto state = [](const Token* token) {
    return std::pair(state_of(*token), token->is_marked());
  };
  std::vector<Token*> sorted;
  for (Token& token : live_) sorted.push_back(&token);
  std::ranges::sort(sorted, [&](const Token* a, const Token* b) {
    return state(a) != state(b) ? state(a) < state(b) : history_.beats(*a, *b);
  });
  if (history_.has_aliases()) {
    Interner seen;
    std::erase_if(sorted, [&](Token* token) {
      const auto key = [&](const Token* of) { return std::pair(state(of), history_.so_far(*of)); };
      const auto own = key(token);
      const uint32_t index = token - live_.data();
      const uint64_t hash =
          hash_of(std::apply(hash_of, own.first.first), std::apply(hash_of, own.second));
      if (seen.intern(hash, index, [&](uint32_t other) { return key(&live_[other]) == own; }) ==
          index)
        return false;
      return token->score = -kInfinity, true;
    });
  }
  for (int64_t at = width_; at < std::ssize(sorted); ++at) {
    if (state(sorted[at - width_]) == state(sorted[at])) sorted[at]->score = -kInfinity;
  }
  keep_if([](const Token& token) { return token.score > -kInfinity; });
}

// Drops the tokens that got in before the frame's leader did, and any that are too many.
void Frontier::keep_leaders(const Pruning& pruning) {
  was_crowded_ = false;
  crowded_width_ += live_.size() < pruning.max_tokens / 2 ? kFastWidening : kCrowdedSlack;
  if (live_.size() <= 1) return;
  const bool drops_nothing = pruning.beam == kInfinity && !pruning.hindsight;
  const int64_t crowd = frame_ % kFramesBetweenSorts == 0 ? kCrowdOfRivals : kGreatCrowdOfRivals;
  if (width_ > 1 && std::ssize(live_) > (drops_nothing ? 1 : crowd) * width_)
    keep_best_of_each_state();
  const double cutoff = pruner_.cutoff(), beam = pruner_.beam();
  const auto rank = [&](const Token& token) { return pruner_.rank(token.score, token.lane); };
  size_t kept = 0, leader = 0;
  double leading = -kInfinity;
  for (const Token& token : live_) {
    const bool is_far_ahead = token.is_marked() && rank(token) > cutoff + beam + pruning.far_ahead;
    if (is_far_ahead && overtaken_at_ < 0) overtaken_at_ = token.marked_at();
    if (rank(token) < cutoff || is_far_ahead) {
      pruner_.drop(token.score, token.lane);
      continue;
    }
    if (rank(token) > leading && !token.is_marked()) leader = kept, leading = rank(token);
    if (&token != &live_[kept]) live_[kept] = token;
    ++kept;
  }
  live_ = live_.first(kept);
  // The leader goes first, to set the next frame's cutoff early.
  if (leader != 0) std::swap(live_[0], live_[leader]);
  if (kept <= pruning.max_tokens) return;

  // Marked tokens may be far ahead, so they have places of their own.
  const std::span<Token> marked = std::ranges::partition(
      live_.subspan(1), [](const Token& token) { return !token.is_marked(); });
  const auto keep_first = [&](std::span<Token> tokens, size_t count) {
    if (tokens.size() <= count) return tokens.size();
    std::ranges::nth_element(tokens, tokens.begin() + count, std::greater{}, rank);
    for (const Token& token : tokens.subspan(count)) pruner_.drop(token.score, token.lane);
    was_crowded_ = true;
    return count;
  };
  const std::span<Token> real = live_.subspan(1, kept - 1 - marked.size());
  const size_t num_real = keep_first(real, pruning.max_tokens - 1);
  // The next frame will be about as crowded, and most of what a wider beam let in would be cut too.
  if (num_real < real.size()) crowded_width_ = leading - rank(real[num_real]) + kCrowdedSlack;
  const size_t num_marked = keep_first(marked, pruning.max_tokens * kMarkedShare);
  std::copy_n(marked.begin(), num_marked, real.begin() + num_real);
  live_ = live_.first(1 + num_real + num_marked);
}

// Moves each finished word from its token's PPH into a link.
void Frontier::link_endings(std::vector<Token>& linked) {
  keep_best(endings_, nbest_, rules_.needs_gap ? 1 << kGap : 1 << kFirst | 1 << kGap,
            [&](const Ending& ending) {
              return history_.identity(ending.link, ending.path, ending.reading);
            });
  Context best_context;
  int32_t peers = 0;
  for (const Ending& ending : endings_) {
    Token& token = linked.emplace_back(ending);
    // A single word's PPH settles ties to the last frame.
    if (rules_.sequence || token.is_marked()) token.path = {};
    if (token.is_marked()) continue;
    const WordEnd end{frame_, ending.unit, ending.context.labels};
    token.link = history_.add({ending.score, ending.link, ending.path, ending.reading, end});
    if (ending.score > best_end_) {
      best_end_ = ending.score;
      best_context = ending.context;
      last_end_ = -kInfinity;
      peers = 0;
    }
    if (ending.context == best_context && ++peers == nbest_) last_end_ = ending.score;
  }
  endings_.clear();
}

Span<Token> Frontier::finish() {
  set_nbest(task_->nbest);
  pruner_.start_frame({}, frame_, -kInfinity);
  ending_gain_ = 0;
  std::vector<Token>& finals = starts_;
  finals.clear();
  for (const Token& token : live_) {
    if (token.junction != Token::kEnded || token.kind != Token::kGap) {
      if (token.unit % rules_.states != rules_.states - 1) continue;
    }
    if (token.kind == Token::kGap) {
      if (rules_.sequence || token.junction == Token::kAfter) finals.push_back(token);
    } else if (token.unit != rules_.blank) {
      end_word(token, token.score,
               kinds_[token.kind].words->junctions[token.junction].final_weight);
    }
  }
  if (!swept_.empty()) end_swept_words(false);
  for (Ending& ending : endings_) ending.unit = free_unit();  // Nothing follows.
  link_endings(finals);

  for (Token& token : finals) token.score += language_->scorer().finish(token.context);
  std::ranges::sort(finals, [&](const Token& a, const Token& b) { return history_.beats(a, b); });
  Interner seen;
  size_t kept = 0;
  for (int32_t at = 0, real = 0; at < std::ssize(finals) && real < task_->nbest; ++at) {
    const int32_t words = history_.identity(finals[at]);
    const auto same = [&](uint32_t other) { return history_.identity(finals[other]) == words; };
    if (task_->nbest > 1 && seen.intern(hash_of(words), kept, same) != kept) continue;
    real += !finals[at].is_marked();
    finals[kept++] = finals[at];
  }
  return Span<Token>(finals).first(kept);
}

Answer Frontier::answer(Span<Token> finals, History::Head known, int32_t num_links) {
  Answer answer{.hypotheses = {}, .exact = has_marks_};
  for (const Token& token : finals) {
    if (token.is_marked()) continue;
    if (answer.hypotheses.empty()) answer.old_link = token.link;
    answer.hypotheses.push_back(history_.trace(token.score, token.link, known));
    if (!rules_.sequence) answer.hypotheses.back().words[0].end = frame_;
  }
  while (answer.old_link >= num_links) answer.old_link = history_[answer.old_link].parent;
  history_.truncate(num_links);
  return answer;
}

}  // namespace flcva
