// The part of `Frontier` that chooses among paths that meet, and keeps them as rows of histories.
#include <map>

#include "search/recurrence/frontier.h"

namespace flcva {

// Nothing here may depend on the numbers of states or strings, which depend on earlier searches.
void Frontier::sort(Vector<Candidate>& pool) {
  work_ += pool.size();
  std::ranges::sort(pool, [&](const Candidate& a, const Candidate& b) {
    if (a.score != b.score) [[likely]]
      return a.score > b.score;
    if (a.kind != b.kind) return a.kind < b.kind;
    if (a.path != b.path || a.link != b.link) return links_.precedes(a, b);
    return std::tie(a.reading, a.end.frame, a.end.unit, a.bar, a.source) <
           std::tie(b.reading, b.end.frame, b.end.unit, b.bar, b.source);
  });
}

double Frontier::keep_best(Vector<Candidate>& pool, size_t most) {
  if (pool.size() <= most) return -kInfinity;
  const double lowest = nth_highest(pool, most - 1, &Candidate::score);
  auto ties = std::count(ranks_.begin(), ranks_.begin() + most, lowest);
  std::erase_if(pool, [&](const Candidate& path) {
    return path.score < lowest || (path.score == lowest && ties-- <= 0);
  });
  return lowest;
}

// For paths that are between words. Their last words may have no links yet.
void Frontier::sift(Vector<Candidate>& pool, bool are_linked) {
  if (pool.size() <= 1) return;
  const size_t most = pruning_->max_histories;
  if (pool.size() / 3 > most) keep_best(pool, 2 * most + 1);  // The others are not worth sorting.
  sort(pool);
  sieve_.begin(nbest_, pool.size());
  size_t size = 0;
  for (const Candidate& path : pool) {
    const auto identify = [&] {
      return are_linked ? Links::Identity{links_[path.link].identity}
                        : links_.identity(path.link, path.path, path.reading);
    };
    if (sieve_.passes({uint32_t(path.state), uint32_t(path.end.context)}, path, identify))
      pool[size++] = path;
    if (size == most) break;
  }
  pool.resize(size);
}

Frontier::Start Frontier::single(const History& history, int32_t context) {
  const auto index = static_cast<int32_t>(now_.histories.size());
  now_.histories.emplace_back(history).rest = 0;
  const uint64_t words = nbest_ > 1 && !history.is_marked() ? links_[history.link].identity : 0;
  return {{history.score, index},
          words << 32 | static_cast<uint32_t>(history.state) << 1 | history.is_marked(),
          context,
          history.bar == kNoLabel ? 0 : label_bit(history.bar)};
}

void Frontier::gather(Span<Candidate> pool, Vector<Start>& starts) {
  starts.clear();
  if (!has_rows_ || pool.size() <= 1) {
    for (const Candidate& path : pool) starts.push_back(single(path, path.end.context));
    return;
  }
  Start row{{pool[0].score, static_cast<int32_t>(now_.histories.size())}, kRow | ++num_rows_, 0, 0};
  auto rest = static_cast<int32_t>(pool.size());
  for (const History& history : pool) {
    now_.histories.emplace_back(history).rest = --rest;
    if (history.bar != kNoLabel) row.bars |= label_bit(history.bar);
  }
  starts.push_back(row);
}

// A copy whose words begin with this frame. Its tokens still compete with those of other copies.
Frontier::Start Frontier::dated(const Start& start) {
  Vector<History>& all = now_.histories;
  Start copy = start;
  copy.side.start = static_cast<int32_t>(all.size());
  for (int32_t at = start.side.start, last = at + all[at].rest; at <= last; ++at)
    all.emplace_back(History{all[at]}).began = now_.frame;
  return copy;
}

// The part of a start that can go on to this label.
Frontier::Start Frontier::without(const Start& start, Label bar) {
  Vector<History>& all = now_.histories;
  const auto first = static_cast<int32_t>(all.size());
  for_each_history(start.side, -kInfinity, [&](const History& history) {
    if (history.bar != bar) all.push_back(history);
  });
  const int32_t count = static_cast<int32_t>(all.size()) - first;
  if (count == all[start.side.start].rest + 1 || count == 0) {
    all.resize(first);
    return {count == 0 ? Side{} : start.side, start.origin, start.context, 0};
  }
  for (int32_t at = 0; at < count; ++at) all[first + at].rest = count - 1 - at;
  return {{all[first].score, first}, kRow | ++num_rows_, start.context, 0};
}

// Drops the histories that no token has.
void Frontier::compact() {
  constexpr Label kMoved = -2;  // The history's `link` is then its new index.
  Vector<History>& kept = spare_histories_;
  kept.clear();
  for (Vector<Token>* tokens : {&now_.words, &now_.gaps}) {
    for (Token& token : *tokens) {
      for (const int where : {Token::kOnLetter, Token::kOnBlank}) {
        int32_t& start = token.starts[where];
        if (token.scores[where] == -kInfinity) {
          start = 0;
          continue;
        }
        History* row = &now_.histories[start];
        if (row->bar != kMoved) {
          const auto index = static_cast<int32_t>(kept.size());
          for (const History& history : Span<History>(row, row->rest + 1))
            kept.push_back(history.bar == kMoved ? kept[history.link] : history);
          row->bar = kMoved, row->link = index;
        }
        start = row->link;
      }
    }
  }
  now_.histories = kept;
}

int32_t Frontier::shared_link(const Snapshot& snapshot) const {
  // By state: the score and the link of its best path.
  std::map<std::tuple<Place, int, int32_t>, std::pair<double, int32_t>> best;
  for (const Vector<Token>* tokens : {&snapshot.words, &snapshot.gaps}) {
    for (const Token& token : *tokens) {
      for (const int where : {Token::kOnLetter, Token::kOnBlank}) {
        if (token.scores[where] == -kInfinity) continue;
        const History* row = &snapshot.histories[token.starts[where]];
        for (const History& history : Span<History>(row, row->rest + 1)) {
          if (history.is_marked()) continue;
          const std::pair path(row->score - history.score - token.scores[where], history.link);
          auto& known =
              best.try_emplace({place_of(token), where, history.state}, path).first->second;
          known = std::min(known, path);
        }
      }
    }
  }
  int32_t link = waiting_.empty() ? -1 : waiting_[0].link;
  for (const auto& [state, path] : best)
    link = link < 0 ? path.second : links_.common_ancestor(link, path.second);
  return std::max(link, 0);
}

}  // namespace flcva
