#include "search/patterns/compile.h"

#include <algorithm>
#include <numeric>

#include "search/tables/network.h"

namespace flcva {
namespace {

constexpr size_t kMaxArcs = size_t{1} << 21;
constexpr int32_t kEndless = 1 << 30;
constexpr int32_t kRoot = Automaton::kRoot;

// A junction while it is made. It may yet turn out to lead to no word.
struct Draft {
  struct Step {
    int32_t target;
    Label label;
    auto operator<=>(const Step&) const = default;
  };

  int32_t state;
  std::vector<Step> steps{};  // Sorted.
  std::vector<int32_t> sources{};
  int32_t pattern = -1;
  double best_weight = 0;         // Of the words that it leads to.
  int32_t fewest = -1, most = 0;  // Labels that are still to come.

  bool is_live() const { return fewest >= 0; }
};

using Drafts = std::vector<Draft>;

Drafts read_labels(const Dfa& dfa, const LabelTexts& texts, Span<Label> first_labels,
                   Span<Label> later_labels, Allowance& allowance) {
  std::vector<std::vector<Label>> starting_with(dfa.num_groups());
  for (const Label label : later_labels)
    starting_with[dfa.group_of(texts.of(label, false)[0])].push_back(label);

  Drafts drafts{{Dfa::kStart}};
  std::vector<int32_t> draft_of(dfa.num_states(), -1);
  size_t num_arcs = 0;
  const auto add_step = [&](int32_t from, Label label, int32_t state, Span<int32_t> text) {
    allowance.spend(1 + text.size());
    if ((state = dfa.read(state, text)) == Dfa::kDead) return;
    require(++num_arcs <= kMaxArcs, "the automaton would have more than ", kMaxArcs, " arcs");
    if (draft_of[state] < 0) {
      draft_of[state] = static_cast<int32_t>(drafts.size());
      drafts.push_back({state});
    }
    drafts[from].steps.push_back({draft_of[state], label});
    std::vector<int32_t>& sources = drafts[draft_of[state]].sources;
    if (sources.empty() || sources.back() != from) sources.push_back(from);
  };
  for (const Label label : first_labels) add_step(kRoot, label, Dfa::kStart, texts.of(label, true));
  for (int32_t from = kRoot + 1; from < std::ssize(drafts); ++from) {
    for (const auto [group, state] : dfa.moves(drafts[from].state)) {
      for (const Label label : starting_with[group])
        add_step(from, label, state, texts.of(label, false).subspan(1));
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

CompiledPatterns compile_patterns(const Expressions& expressions, Span<double> given_weights,
                                  const LabelTexts& texts, Span<Label> first_labels,
                                  Span<Label> later_labels) {
  std::vector<double> weights;
  for (const double weight : given_weights) weights.push_back(on_grid(weight));
  Allowance allowance;
  const Dfa dfa(expressions, allowance);
  Drafts drafts = read_labels(dfa, texts, first_labels, later_labels, allowance);

  CompiledPatterns compiled{{}, std::vector<uint8_t>(weights.size())};
  const auto rank = [&](int32_t pattern) { return std::pair(-weights[pattern], pattern); };
  std::vector<int32_t> finals;
  for (int32_t id = kRoot + 1; id < std::ssize(drafts); ++id) {
    const Span<int32_t> matches = dfa.matches(drafts[id].state);
    if (matches.empty()) continue;
    for (const int32_t pattern : matches) compiled.has_words[pattern] = true;
    drafts[id].pattern = std::ranges::min(matches, {}, rank);
    finals.push_back(id);
  }
  if (finals.empty()) return compiled;
  find_fewest_labels(drafts, finals);
  find_most_labels(drafts);
  find_best_weights(drafts, finals, weights);

  BasicAutomaton<Vector>& automaton = compiled.automaton;
  add_junctions(drafts, weights, automaton);
  add_label_sets(automaton);
  automaton.by_label = index_by_label(automaton.junctions, automaton.arcs);
  automaton.num_patterns = static_cast<int32_t>(weights.size());
  automaton.shortest = drafts[kRoot].fewest;
  automaton.longest = drafts[kRoot].most;
  automaton.highest_weight = static_cast<float>(drafts[kRoot].best_weight);
  return compiled;
}

}  // namespace flcva
