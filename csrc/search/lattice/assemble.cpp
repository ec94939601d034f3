#include "search/lattice/assemble.h"

#include "search/bounded/policy.h"

namespace flcva {
namespace {

// Nodes are named by their links, and the last one by the number of links.
struct Draft {
  int32_t source, target;
  int32_t link;  // 0 for no word.
  bool is_best;
  double score;
  double loss = 0;  // How far the best path through it is behind the best of all.
};

// In the order of their targets' frames. A word at the end takes the end's score into an edge of
// its own, so that no edge is without a word unless its path is.
Vector<Draft> draft_edges(const Survey& survey, const Links& links) {
  Vector<double> endings(links.size(), -kInfinity);  // By node.
  for (const History& final : survey.finals)
    raise(endings[final.link], final.score - links[final.link].score);
  Vector<bool> is_best(links.size());
  for (const int32_t link : survey.best) is_best[link] = true;
  const int32_t last = survey.best.empty() ? 0 : survey.best.back();

  Vector<Draft> edges;
  edges.reserve(links.size() + survey.finals.size());
  const auto gain = [&](int32_t at) { return links[at].score - links[links[at].parent].score; };
  for (int32_t at = 1; at < links.size(); ++at)
    edges.push_back(
        {links[at].parent, links[at].identity, at, is_best[at] && at != last, gain(at)});
  for (int32_t at = 0; at < links.size(); ++at) {
    if (const double ending = endings[links[at].identity]; ending > -kInfinity)
      edges.push_back({links[at].parent, links.size(), at, at == last, gain(at) + ending});
  }
  return edges;
}

void drop_far(Vector<Draft>& edges, const Links& links, double best, double width) {
  Vector<double> onward(links.size() + 1, -kInfinity);  // By node: the most that is left to gain.
  onward.back() = 0;
  for (auto edge = edges.rbegin(); edge != edges.rend(); ++edge) {
    raise(onward[edge->source], edge->score + onward[edge->target]);
    edge->loss = best - (links[edge->source].score + edge->score + onward[edge->target]);
  }
  std::erase_if(edges, [&](const Draft& edge) {
    return !edge.is_best && (edge.loss > width || edge.loss == kInfinity);
  });
}

// One word between two nodes keeps its best alignment, spelling and letter case.
void drop_repeats(Vector<Draft>& edges, Links& links) {
  using Key = std::array<int32_t, 5>;
  Vector<Key> keys;
  Interner known;
  for (const Draft edge : edges) {
    const Links::Identity name =
        edge.link ? links.name(links[edge.link]) : Links::Identity{kNoWord};
    const Key key{edge.source, edge.target, name[0], name[1], name[2]};
    const uint32_t at = known.intern(std::apply(hash_of, key), keys.size(),
                                     [&](uint32_t other) { return keys[other] == key; });
    if (at == keys.size()) {
      keys.push_back(key);
      edges[at] = edge;
      continue;
    }
    const bool is_best = edges[at].is_best || edge.is_best;
    if (std::pair(edge.score, edge.is_best) > std::pair(edges[at].score, edges[at].is_best))
      edges[at] = edge;
    edges[at].is_best = is_best;
  }
  edges.resize(keys.size());
}

// Returns the width that leaves no more than `most` edges, besides the best path's.
double narrow(Vector<Draft>& edges, int64_t most) {
  Vector<double> losses(edges.size());
  std::ranges::transform(edges, losses.begin(), &Draft::loss);
  std::ranges::nth_element(losses, losses.begin() + most);
  std::erase_if(edges,
                [&](const Draft& edge) { return !edge.is_best && edge.loss >= losses[most]; });
  return std::max(losses[most], 0.0);
}

// Where the survey found better paths than the best, a word may be cut off from the ends.
void drop_stranded(Vector<Draft>& edges, int32_t last_node) {
  Vector<bool> is_reached(last_node + 1), leads_on(last_node + 1);
  is_reached[0] = leads_on[last_node] = true;
  for (const Draft& edge : edges)
    is_reached[edge.target] = is_reached[edge.target] || is_reached[edge.source];
  for (auto edge = edges.rbegin(); edge != edges.rend(); ++edge)
    leads_on[edge->source] = leads_on[edge->source] || leads_on[edge->target];
  std::erase_if(
      edges, [&](const Draft& edge) { return !is_reached[edge.source] || !leads_on[edge.target]; });
}

void add_edges(Lattice& lattice, Span<Draft> edges, Links& links, const Frames& frames) {
  Vector<int32_t> nodes(links.size() + 1, -1);
  nodes[0] = 0;
  lattice.nodes.push_back({0, kNoLabel});
  Vector<Links::Identity> names;
  Interner known;
  for (const Draft& edge : edges) {
    const Link& link = links[edge.link];
    if (nodes[edge.target] < 0) {
      nodes[edge.target] = static_cast<int32_t>(lattice.nodes.size());
      lattice.nodes.push_back({edge.target == links.size() ? frames.size() : link.frame, link.bar});
    }
    int32_t name = -1;
    if (edge.link != 0) {
      const Links::Identity own = links.name(link);
      name = known.intern(std::apply(hash_of, own), names.size(),
                          [&](uint32_t other) { return names[other] == own; });
      if (name == std::ssize(names)) names.push_back(own);
    }
    const int32_t source = nodes[edge.source], target = nodes[edge.target];
    if (edge.is_best) lattice.best.push_back(static_cast<int32_t>(lattice.edges.size()));
    lattice.edges.push_back({source, target, link.began, link.end.frame, name});
    lattice.scores.push_back(edge.score + frames.offset(lattice.nodes[target].frame) -
                             frames.offset(lattice.nodes[source].frame));
  }
}

void add_words(Hypothesis& words, Span<Draft> edges, const Links& links, const Rules& rules,
               int32_t length) {
  for (auto edge = edges.rbegin(); edge != edges.rend(); ++edge) {
    if (edge->link == 0) {
      words.words.push_back({kNoWord, 0, 0, 0});
      continue;
    }
    const Link& node = links[edge->source];
    const int32_t unit = node.bar != kNoLabel || !rules.ctc() ? node.end.unit : rules.blank;
    links.prepend(links[edge->link],
                  {.before = {node.frame, unit, node.end.context}, .may_wait = edge->source == 0},
                  words);
    if (!rules.sequence) words.words.back().end = length;
  }
  std::ranges::reverse(words.words);
  std::ranges::reverse(words.labels);
}

void add_names(Lattice& lattice) {
  Hypothesis& names = lattice.names;
  auto labels = lattice.words.labels.begin();
  for (size_t at = 0; at < lattice.edges.size(); ++at) {
    const Word& word = lattice.words.words[at];
    if (lattice.edges[at].name == std::ssize(names.words)) {
      const int32_t count = word.id == kUnknownWord ? word.num_labels : 0;
      names.words.push_back({word.id, word.form, word.end, count});
      names.labels.insert(names.labels.end(), labels, labels + count);
    }
    labels += word.num_labels;
  }
}

}  // namespace

Lattice assemble(const Task& task, const Survey& survey, Links& links, const Frames& frames) {
  Lattice lattice;
  lattice.width = task.lattice_width;
  lattice.is_narrowed = survey.was_lean;
  Vector<Draft> edges = draft_edges(survey, links);
  drop_far(edges, links, survey.finals.back().score, task.lattice_width);
  drop_repeats(edges, links);
  const int64_t most = Policy::kEdgesPerFrame * frames.size() + Policy::kSpareEdges;
  if (std::ssize(edges) > most) {
    lattice.width = narrow(edges, most);
    lattice.is_narrowed = true;
  }
  drop_stranded(edges, links.size());
  std::ranges::stable_sort(edges, {}, &Draft::target);
  add_edges(lattice, edges, links, frames);
  add_words(lattice.words, edges, links, task.rules, frames.size());
  add_names(lattice);
  return lattice;
}

}  // namespace flcva
