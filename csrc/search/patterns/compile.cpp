#include "search/patterns/compile.h"

#include <algorithm>

namespace flcva {
namespace {

constexpr size_t kMaxArcs = size_t{1} << 21;
constexpr int32_t kRoot = Automaton::kRoot;

struct LabelAutomaton {
  Vector<AutomatonState> states{AutomatonState{}};
  Vector<int32_t> dfa_states{Dfa::kStart};  // By state.
};

LabelAutomaton read_labels(const Dfa& dfa, const LabelTexts& texts, Span<Label> first_labels,
                           Span<Label> later_labels, Allowance& allowance) {
  std::vector<std::vector<Label>> starting_with(dfa.num_groups());
  for (const Label label : later_labels)
    starting_with[dfa.group_of(texts.of(label, false)[0])].push_back(label);

  LabelAutomaton read;
  std::vector<int32_t> state_of(dfa.num_states(), -1);
  size_t num_arcs = 0;
  const auto add_step = [&](int32_t from, Label label, int32_t state, Span<int32_t> text) {
    allowance.spend(1 + text.size());
    if ((state = dfa.read(state, text)) == Dfa::kDead) return;
    require(++num_arcs <= kMaxArcs, "the automaton would have more than ", kMaxArcs, " arcs");
    if (state_of[state] < 0) {
      state_of[state] = static_cast<int32_t>(read.states.size());
      read.states.emplace_back();
      read.dfa_states.push_back(state);
    }
    read.states[from].steps.push_back({state_of[state], label});
  };
  for (const Label label : first_labels) add_step(kRoot, label, Dfa::kStart, texts.of(label, true));
  for (int32_t from = kRoot + 1; from < std::ssize(read.states); ++from) {
    for (const auto [group, state] : dfa.moves(read.dfa_states[from])) {
      for (const Label label : starting_with[group])
        add_step(from, label, state, texts.of(label, false).subspan(1));
    }
  }
  return read;
}

}  // namespace

CompiledPatterns compile_patterns(const Expressions& expressions, Span<double> given_weights,
                                  const LabelTexts& texts, Span<Label> first_labels,
                                  Span<Label> later_labels) {
  std::vector<double> weights;
  for (const double weight : given_weights) weights.push_back(on_grid(weight));
  Allowance allowance;
  const Dfa dfa(expressions, allowance);
  auto [states, dfa_states] = read_labels(dfa, texts, first_labels, later_labels, allowance);

  CompiledPatterns compiled{{}, std::vector<uint8_t>(weights.size())};
  const auto rank = [&](int32_t pattern) { return std::pair(-weights[pattern], pattern); };
  for (int32_t id = kRoot + 1; id < std::ssize(states); ++id) {
    const Span<int32_t> matches = dfa.matches(dfa_states[id]);
    if (matches.empty()) continue;
    for (const int32_t pattern : matches) compiled.has_words[pattern] = true;
    states[id].pattern = std::ranges::min(matches, {}, rank);
  }
  compiled.automaton = build_automaton(std::move(states), weights);
  return compiled;
}

}  // namespace flcva
