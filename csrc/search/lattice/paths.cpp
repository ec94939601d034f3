#include "search/lattice/paths.h"

#include <map>
#include <numeric>
#include <queue>

#include "interner.h"
#include "log_prob.h"

namespace flcva {
namespace {

// A reading of several words is followed while it has this share, so a node has a bounded number.
constexpr double kLeastShare = 1e-5;

constexpr size_t kMostSteps = size_t{1} << 25;

// Numbers sequences, each as an earlier one and one more value. The empty one is 0.
class Sequences {
 public:
  int32_t extend(int32_t sequence, int32_t value) {
    const std::pair wanted(sequence, value);
    const uint32_t id = known_.intern(hash_of(sequence, value), all_.size(),
                                      [&](uint32_t other) { return all_[other] == wanted; });
    if (id == all_.size()) all_.push_back(wanted);
    return id;
  }
  Vector<int32_t> values(int32_t sequence) const {
    Vector<int32_t> values;
    for (; sequence != 0; sequence = all_[sequence].first) values.push_back(all_[sequence].second);
    std::ranges::reverse(values);
    return values;
  }
  int32_t size() const { return static_cast<int32_t>(all_.size()); }

 private:
  Vector<std::pair<int32_t, int32_t>> all_ = Vector<std::pair<int32_t, int32_t>>(1, {-1, -1});
  Interner known_;
};

}  // namespace

Paths::Paths(Span<Lattice::Edge> edges, Span<double> scores) : edges_(edges), scores_(scores) {
  require(!edges.empty() && edges.size() == scores.size(), "the lattice is malformed");
  num_nodes_ = 1;
  for (const Lattice::Edge& edge : edges) {
    num_nodes_ += edge.target == num_nodes_;
    require(0 <= edge.source && edge.source < edge.target && edge.target == num_nodes_ - 1,
            "the lattice is malformed");
    latest_.push_back(std::max(latest_.empty() ? 0 : latest_.back(), edge.end));
  }
  firsts_.assign(num_nodes_ + 1, 0);
  for (const Lattice::Edge& edge : edges) ++firsts_[edge.source];
  std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
  by_source_.resize(edges.size());
  earliest_.assign(edges.size() + 1, INT32_MAX);
  for (size_t at = edges.size(); at-- > 0;) {
    by_source_[--firsts_[edges[at].source]] = static_cast<int32_t>(at);
    earliest_[at] = std::min(earliest_[at + 1], edges[at].start);
  }
}

Vector<double> Paths::shares(double scale) const {
  Vector<LogProb> before(num_nodes_), after(num_nodes_);
  before.front() = after.back() = {0};
  for (size_t at = 0; at < edges_.size(); ++at)
    before[edges_[at].target] += before[edges_[at].source] * LogProb{scale * scores_[at]};
  Vector<double> shares(edges_.size());
  for (size_t at = edges_.size(); at-- > 0;) {
    const LogProb onward = LogProb{scale * scores_[at]} * after[edges_[at].target];
    after[edges_[at].source] += onward;
    shares[at] =
        std::min(std::exp((before[edges_[at].source] * onward).log - before.back().log), 1.0);
  }
  return shares;
}

// A path's words that count follow each other. So its reading starts where it comes to such a word
// from another kind, and ends where it leaves for another kind.
Vector<Paths::Reading> Paths::readings(Span<double> shares, int32_t start, int32_t end) const {
  struct Visit {
    double all = 0, entering = 0, leaving = 0;  // Shares: the last two by words that count.
    std::map<int32_t, double> read;             // By sequence.
  };
  std::map<int32_t, Visit> visits;  // By node.
  Sequences sequences;
  double unread = 1;
  size_t at = std::ranges::upper_bound(latest_, start) - latest_.begin();
  for (; earliest_[at] < end; ++at) {
    const Lattice::Edge& edge = edges_[at];
    const int32_t overlap = std::min(end, edge.end) - std::max(start, edge.start);
    if (overlap <= 0 || 2 * overlap < std::min(end - start, edge.end - edge.start) ||
        shares[at] == 0)
      continue;
    Visit &from = visits[edge.source], &to = visits[edge.target];
    if (from.all == 0) {
      for (const int32_t other : leaving(edge.source)) from.all += shares[other];
    }
    const double taken = shares[at] / from.all;
    const double fresh = taken * std::max(from.all - from.entering, 0.0);
    unread -= fresh;
    from.leaving += shares[at];
    to.entering += shares[at];
    to.read[sequences.extend(0, edge.name)] += fresh;
    for (const auto& [sequence, share] : from.read) {
      if (taken * share >= kLeastShare)
        to.read[sequences.extend(sequence, edge.name)] += taken * share;
    }
  }

  Vector<double> totals(sequences.size());
  totals[0] = unread;
  for (const auto& [node, visit] : visits) {
    const double ending = visit.all > 0 ? 1 - visit.leaving / visit.all : 1;
    for (const auto& [sequence, share] : visit.read) totals[sequence] += ending * share;
  }
  Vector<Reading> found;
  for (int32_t sequence = 0; sequence < sequences.size(); ++sequence) {
    if (totals[sequence] > 1e-12) found.push_back({totals[sequence], sequences.values(sequence)});
  }
  std::ranges::stable_sort(found, std::greater{}, &Reading::share);
  return found;
}

// Best first, with the exact score that is left as the heuristic. A node is entered once with each
// text, and with no more texts than are wanted.
Vector<Vector<int32_t>> Paths::best(Span<int32_t> texts, Span<int32_t> first, int64_t count,
                                    Host& host) const {
  Vector<double> onward(num_nodes_, -kInfinity);
  onward.back() = 0;
  for (size_t at = edges_.size(); at-- > 0;) {
    require(-1 <= edges_[at].name && edges_[at].name < std::ssize(texts),
            "the lattice is malformed");
    raise(onward[edges_[at].source], scores_[at] + onward[edges_[at].target]);
  }
  const auto loss = [&](int32_t edge) {
    return onward[edges_[edge].source] - (scores_[edge] + onward[edges_[edge].target]);
  };
  const auto rank = [&](int32_t edge) {
    return std::pair(loss(edge), !std::ranges::binary_search(first, edge));
  };
  Vector<int32_t> choices = by_source_;
  for (int32_t node = 0; node < num_nodes_; ++node)
    std::ranges::stable_sort(choices.begin() + firsts_[node], choices.begin() + firsts_[node + 1],
                             {}, rank);

  struct Step {
    int32_t before, edge, text;
    double loss;
  };
  struct Offer {
    double loss;
    int32_t step, choice;  // Of two that tie the later step goes first, so paths are finished.
    bool operator<(const Offer& other) const {
      return std::tie(other.loss, step) < std::tie(loss, other.step);
    }
  };
  Vector<Step> steps{{0, 0, 0, 0}};
  std::priority_queue<Offer> offers;
  const auto offer = [&](int32_t step, int32_t node, int32_t choice) {
    if (choice < firsts_[node + 1])
      offers.push({steps[step].loss + loss(choices[choice]), step, choice});
  };
  Sequences written, entered;
  Vector<int64_t> entries(num_nodes_);
  Vector<Vector<int32_t>> found;
  for (offer(0, 0, 0); !offers.empty() && std::ssize(found) < count;) {
    const auto [lost, before, choice] = offers.top();
    offers.pop();
    const Lattice::Edge& edge = edges_[choices[choice]];
    offer(before, edge.source, choice + 1);
    if (entries[edge.target] == count) continue;
    const int32_t text = edge.name < 0 ? 0 : written.extend(steps[before].text, texts[edge.name]);
    if (const int32_t fresh = entered.size(); entered.extend(text, edge.target) != fresh) continue;
    ++entries[edge.target];
    require(steps.size() < kMostSteps, "the ", count, " best texts need more than the limit of ",
            kMostSteps, " words. Ask for fewer.");
    if (steps.size() % 4096 == 0) host.poll();
    steps.push_back({before, choices[choice], text, lost});
    int32_t step = static_cast<int32_t>(steps.size()) - 1;
    offer(step, edge.target, firsts_[edge.target]);
    if (edge.target != num_nodes_ - 1) continue;
    Vector<int32_t>& path = found.emplace_back();
    for (; step != 0; step = steps[step].before) path.push_back(steps[step].edge);
    std::ranges::reverse(path);
  }
  return found;
}

}  // namespace flcva
