#include "search/scorers/look_ahead.h"

namespace flcva {
namespace {

void raise(LookAhead& best, LookAhead other) {
  best = {std::max(best.guess, other.guess), std::max(best.bound, other.bound)};
}

float log_prob(const Network& network, const Reading& reading, Model& model, int32_t state) {
  double total = 0;
  network.for_each_lm_word(reading, [&](int32_t lm_word, int32_t) {
    const NGram::Step step = model.step(state, lm_word);
    total += step.log_prob;
    state = step.next;
  });
  return rounded_up(total);
}

}  // namespace

Vector<LookAhead> build_look_ahead(const Network& network, const ModelBytes& bytes,
                                   const ModelTables& tables) {
  Model model(bytes, tables);
  Vector<LookAhead> table(2 * size_t(network.num_paths()), {kImpossible, kImpossible});
  for (int32_t pph = 0; pph < network.num_paths(); ++pph) {
    for (const Reading& reading : network.readings_of(pph)) {
      raise(table[2 * pph], {log_prob(network, reading, model, model.empty_history()),
                             log_prob(network, reading, model, model.any_history())});
    }
    model.trim();
  }

  struct Prefix {
    const Junction* junction;
    int32_t pph;
    bool operator==(const Prefix&) const = default;
  };
  std::vector<Prefix> prefixes{{&network.root(), 0}};
  Interner known;  // In a composed graph many paths lead to one prefix.
  for (size_t at = 0; at < prefixes.size(); ++at) {
    const auto [junction, pph] = prefixes[at];
    // In a composed graph two ranges may have one number too. It then covers both.
    LookAhead best = table[2 * pph + junction->middle];
    for (int32_t word = pph; word < pph + junction->suffix_count; ++word)
      raise(best, table[2 * word]);
    table[2 * pph + junction->middle] = best;
    for (const Arc& arc : network.arcs_of(*junction)) {
      const Prefix next{&network.junctions[arc.target], pph + arc.increment};
      if (next.junction->suffix_count == 1) continue;
      const auto same = [&](uint32_t other) { return prefixes[other] == next; };
      if (!network.is_composed() ||
          known.intern(hash_of(arc.target, next.pph), prefixes.size(), same) == prefixes.size())
        prefixes.push_back(next);
    }
  }
  return table;
}

}  // namespace flcva
