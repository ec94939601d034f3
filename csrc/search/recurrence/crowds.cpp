// The part of `Frontier` that deals with too many tokens.
#include "search/recurrence/frontier.h"

namespace flcva {
namespace {

// With fewer tokens than this in a state, thinning costs more than it saves.
constexpr size_t kRivalsToThin = 4;

}  // namespace

void Frontier::deal_with_crowd() {
  if (size() > 2 * now_.thinned_size && (word_scorer_ || nbest_ > 1)) {
    // Listed words that compete by prefix have one token in each state already.
    if (!(pruning_->by_prefix && has_rows_ && task_->only_listed() && task_->lists.grammar.empty()))
      thin(now_.words);
    thin(now_.gaps);
    now_.thinned_size = size();
  }
  if (now_.words.size() > pruning_->max_tokens) now_.words.resize(keep_leaders(now_.words));
  choose_leaders();
}

// Drops all but the `max_tokens` with the highest ranks, and narrows the beam to what is left.
size_t Frontier::keep_leaders(std::span<Token> tokens) {
  now_.is_complete = false;
  // A proof's bounds are capped in some stages, so they do not say which tokens are the best.
  const auto rank_of = [&](const Token& token) {
    return is_proof_ ? token.best() + token.look_ahead : pruner_.rank(token);
  };
  const double lowest = nth_highest(tokens, pruning_->max_tokens - 1, rank_of);
  const auto end = ranks_.begin() + pruning_->max_tokens;
  int64_t ties = std::count(ranks_.begin(), end, lowest);
  size_t size = 0;
  for (const Token& token : tokens) {
    const double rank = rank_of(token);
    if (rank > lowest || (rank == lowest && ties-- > 0)) tokens[size++] = token;
  }
  if (!is_proof_) pruner_.cut_at(lowest);
  if (tokens.data() == now_.words.data() && pruning_->beam < kInfinity)
    now_.crowded_width = *std::max_element(ranks_.begin(), end) - lowest;
  return size;
}

// Tokens with different starts never compete, so one state could gather a token for each frame.
// This drops those that have no history left which the n best may need. It loses nothing.
void Frontier::thin(Vector<Token>& tokens) {
  Vector<std::pair<Place, Token*>> sorted;
  for (Token& token : tokens) sorted.emplace_back(place_of(token), &token);
  std::ranges::sort(sorted);
  Vector<Token*> rivals;
  for (size_t at = 0; at < sorted.size(); ++at) {
    rivals.push_back(sorted[at].second);
    if (at + 1 < sorted.size() && sorted[at + 1].first == sorted[at].first) continue;
    if (rivals.size() >= kRivalsToThin) {
      for (const int where : {Token::kOnLetter, Token::kOnBlank}) thin(rivals, where);
    }
    rivals.clear();
  }
  std::erase_if(tokens, [](const Token& token) { return token.best() == -kInfinity; });
}

void Frontier::thin(Span<Token*> rivals, int where) {
  const bool is_spelled = rivals[0]->kind != Token::kGap && !kinds_[rivals[0]->kind].words->network;
  pool_.clear();
  for (int32_t index = 0; index < std::ssize(rivals); ++index) {
    const Token& token = *rivals[index];
    for_each_history(token.side(where), std::numeric_limits<double>::lowest(), [&](History path) {
      if (is_spelled && !path.is_marked()) path.path.last = token.key.unit / rules_.states;
      path.bar = kNoLabel;
      pool_.push_back({path, {where == Token::kOnBlank ? token.left : 0}, 0, index});
    });
  }
  sort(pool_);
  sieve_.begin(nbest_ > 1 && is_spelled ? task_->width() : nbest_, pool_.size());
  Vector<bool> is_needed(rivals.size());
  for (const Candidate& path : pool_) {
    const auto identify = [&] {
      return is_spelled ? links_.identity(path.link, path.path)
                        : Links::Identity{links_[path.link].identity};
    };
    if (sieve_.passes({static_cast<uint32_t>(path.state)}, path, identify))
      is_needed[path.source] = true;
  }
  for (size_t index = 0; index < rivals.size(); ++index) {
    if (!is_needed[index]) rivals[index]->scores[where] = -kInfinity;
  }
}

Frontier::Place Frontier::place_of(const Token& token) const {
  const auto [origin, pph, junction, unit, context] = token.key;
  const Words* words = token.kind == Token::kGap ? nullptr : kinds_[token.kind].words.get();
  const bool by_pph = !words || words->network || (pph > 0 && is_guarded(*words, pph - 1));
  return {by_pph ? pph : 0, junction, unit, context, token.kind};
}

}  // namespace flcva
