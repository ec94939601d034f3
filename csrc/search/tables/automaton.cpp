#include "search/tables/automaton.h"

#include <algorithm>
#include <functional>

namespace flcva {
namespace {

constexpr int32_t kEndless = 1 << 30;
constexpr int32_t kRoot = Automaton::kRoot;

// A junction while it is made. It may yet turn out to lead to no word.
struct Draft : AutomatonState {
  std::vector<int32_t> sources{};
  double best_weight = 0;         // Of the words that it leads to.
  int32_t fewest = -1, most = 0;  // Labels that are still to come.

  bool is_live() const { return fewest >= 0; }
};

using Drafts = std::vector<Draft>;

Drafts with_sources(Vector<AutomatonState> states) {
  Drafts drafts;
  drafts.reserve(states.size());
  for (AutomatonState& state : states) drafts.push_back({std::move(state)});
  for (int32_t from = 0; from < std::ssize(drafts); ++from) {
    for (const Draft::Step step : drafts[from].steps) {
      std::vector<int32_t>& sources = drafts[step.target].sources;
      if (sources.empty() || sources.back() != from) sources.push_back(from);
    }
  }
  return drafts;
}

// Goes breadth first against the arcs. `reach` is told of each, and says whether to go on from it.
void walk_back(Drafts& drafts, std::vector<int32_t> queue, auto reach) {
  for (size_t at = 0; at < queue.size(); ++at) {
    for (const int32_t source : drafts[queue[at]].sources) {
      if (reach(source, drafts[queue[at]])) queue.push_back(source);
    }
  }
}

// Drops the steps that lead to no word.
void find_fewest_labels(Drafts& drafts, const std::vector<int32_t>& finals) {
  for (const int32_t id : finals) drafts[id].fewest = 0;
  walk_back(drafts, finals, [&](int32_t id, const Draft& target) {
    if (drafts[id].is_live()) return false;
    drafts[id].fewest = target.fewest + 1;
    return true;
  });
  for (Draft& draft : drafts) {
    std::erase_if(draft.steps, [&](Draft::Step step) { return !drafts[step.target].is_live(); });
    std::ranges::sort(draft.steps);
  }
}

// A junction is settled once all its targets are. Those that lead to a cycle never are.
void find_most_labels(Drafts& drafts) {
  std::vector<int32_t> waiting(drafts.size()), ends;
  for (int32_t id = 0; id < std::ssize(drafts); ++id) {
    if (!drafts[id].is_live()) continue;
    for (const int32_t source : drafts[id].sources) ++waiting[source];
    if (drafts[id].steps.empty()) ends.push_back(id);
  }
  walk_back(drafts, ends, [&](int32_t id, const Draft& target) {
    raise(drafts[id].most, target.most + 1);
    return --waiting[id] == 0;
  });
  for (size_t id = 0; id < drafts.size(); ++id) {
    if (waiting[id] > 0) drafts[id].most = kEndless;
  }
}

void find_best_weights(Drafts& drafts, std::vector<int32_t> finals, Span<double> weights) {
  const auto weight_of = [&](int32_t id) { return weights[drafts[id].pattern]; };
  std::ranges::sort(finals, std::greater{}, weight_of);
  std::vector<bool> is_known(drafts.size());
  for (const int32_t end : finals) {
    const auto reach = [&](int32_t id, const Draft&) {
      if (is_known[id]) return false;
      drafts[id].best_weight = weight_of(end);
      return is_known[id] = true, true;
    };
    if (reach(end, drafts[end])) walk_back(drafts, {end}, reach);
  }
}

void add_junctions(const Drafts& drafts, Span<double> weights, BasicAutomaton<Vector>& automaton) {
  std::vector<int32_t> junction_of;
  int32_t count = 0;
  for (const Draft& draft : drafts) junction_of.push_back(draft.is_live() ? count++ : -1);

  for (const Draft& draft : drafts) {
    if (!draft.is_live()) continue;
    const double paid = &draft == &drafts[kRoot] ? 0 : draft.best_weight;
    const auto first = static_cast<int32_t>(automaton.arcs.size());
    int32_t fewest = kEndless, most = 0;
    uint64_t labels = 0;
    for (const auto [id, label] : draft.steps) {
      const Draft& target = drafts[id];
      const auto weight = static_cast<float>(target.best_weight - paid);
      automaton.arcs.push_back(
          {label, junction_of[id], 0, weight, 0, 0, Reach::between(target.fewest, target.most)});
      labels |= label_bit(label);
      fewest = std::min(fewest, target.fewest);
      raise(most, target.most);
    }
    const float final_weight = draft.pattern < 0 ? kImpossible : weights[draft.pattern] - paid;
    automaton.junctions.push_back({labels, first, static_cast<int32_t>(automaton.arcs.size()), 1, 0,
                                   final_weight, Reach::between(draft.fewest, draft.most),
                                   Reach::between(fewest, most)});
    automaton.patterns.push_back(draft.pattern);
  }
}

// Sorted, and each once.
Vector<Label> distinct(Vector<Label> labels) {
  if (!std::ranges::is_sorted(labels)) {
    std::vector<bool> seen(std::ranges::max(labels) + 1);
    std::erase_if(labels, [&](Label label) { return seen[label] || (seen[label] = true, false); });
    std::ranges::sort(labels);
  }
  labels.erase(std::unique(labels.begin(), labels.end()), labels.end());
  return labels;
}

void add_label_sets(BasicAutomaton<Vector>& automaton) {
  Vector<Label> first, inner;
  for (int32_t at = 0; at < std::ssize(automaton.arcs); ++at) {
    const Arc& arc = automaton.arcs[at];
    (at < automaton.junctions[kRoot].end_arc ? first : inner).push_back(arc.label);
  }
  automaton.first_labels = distinct(std::move(first));
  automaton.inner_labels = distinct(std::move(inner));
}

}  // namespace

BasicAutomaton<Vector> build_automaton(Vector<AutomatonState> states, Span<double> weights) {
  Drafts drafts = with_sources(std::move(states));
  std::vector<int32_t> finals;
  for (int32_t id = kRoot + 1; id < std::ssize(drafts); ++id) {
    if (drafts[id].pattern >= 0) finals.push_back(id);
  }
  BasicAutomaton<Vector> automaton;
  if (finals.empty()) return automaton;
  find_fewest_labels(drafts, finals);
  find_most_labels(drafts);
  find_best_weights(drafts, finals, weights);

  add_junctions(drafts, weights, automaton);
  add_label_sets(automaton);
  automaton.by_label = index_by_label(automaton.junctions, automaton.arcs);
  automaton.num_patterns = static_cast<int32_t>(weights.size());
  automaton.shortest = drafts[kRoot].fewest;
  automaton.longest = drafts[kRoot].most;
  automaton.highest_weight = static_cast<float>(drafts[kRoot].best_weight);
  return automaton;
}

}  // namespace flcva
