#include "search/scorers/look_ahead.h"

namespace flcva {
namespace {

constexpr size_t kMaxArcs = size_t{1} << 28;

// Items share many prefixes, so this many arcs are kept for the next.
constexpr size_t kKeptArcs = size_t{1} << 20;

// A short list of successors is read nearly whole, and is seldom in the cache.
constexpr size_t kMostToPrefetch = 200, kInCacheLine = 64 / sizeof(Successor);

}  // namespace

LookAhead::LookAhead(Words& listed, const Scoring& scoring, bool is_main)
    : Words(listed),
      scoring_(scoring),
      model_(scoring.lm->states),
      successors_(scoring, *listed.network, is_main),
      listed_root_(listed.root(0)) {
  ceiling +=
      scoring.scaled(scoring.lm->tables.highest_log_prob + successors_.highest_rest()) + kMargin;
}

int32_t LookAhead::add(const Prefix& prefix) {
  // In a composed graph many paths lead to one prefix, and their tokens must meet there.
  if (network->is_composed()) {
    const auto key = [](const Prefix& of) { return std::tuple(of.state, of.listed, of.pph); };
    const uint32_t id = known_prefixes_.intern(
        std::apply(hash_of, key(prefix)), prefixes_.size(),
        [&](uint32_t other) { return key(prefixes_[other]) == key(prefix); });
    if (id < prefixes_.size()) return static_cast<int32_t>(id);
  }
  Junction& junction = junctions_.emplace_back(network->junctions[prefix.listed]);
  __builtin_prefetch(network->arcs.data() + junction.first_arc);
  __builtin_prefetch(prefix.successors);
  junction.first_arc = junction.has_arcs() ? kNotMade : junction.end_arc;
  junctions = junctions_.data();
  prefixes_.push_back(prefix);
  return static_cast<int32_t>(prefixes_.size()) - 1;
}

Words::Root LookAhead::root(int32_t of) {
  const uint32_t id = known_roots_.intern(
      hash_of(of), roots_.size(), [&](uint32_t other) { return roots_[other].state == of; });
  if (id == roots_.size()) {
    roots_.push_back({of, kNone, kImpossible});
    const auto [table, state] = model_.place(of);
    const Span<Successor> own = successors_.of(of);
    // The unknown word has the lowest id, so its arc comes first.
    const int32_t first = table.first_arc(state);
    const bool lists_unknown = successors_.has_unknown(0, network->num_paths()) &&
                               first < table.first_arc(state + 1) &&
                               table.arc_word(first) == NGram::kUnknown;
    const int32_t junction =
        add({.successors = own.data(),
             .num_successors = static_cast<int32_t>(own.size()),
             .unknown = lists_unknown ? table.follow(first).log_prob : kImpossible,
             .state = of,
             .listed = listed_root_.junction,
             .pph = 0,
             .look_ahead = 0,
             .backoff = model_.backs_off(of) ? LookAhead::root(table.backoff_state(state)).junction
                                             : kNone,
             .backoff_cost = scaled(table.backoff_weight(state))});
    make_arcs(junction);
    roots_[id].junction = junction;
    for (int32_t arc = junctions_[junction].first_arc; arc < junctions_[junction].end_arc; ++arc) {
      raise(roots_[id].best_arc, arcs_[arc].weight);
    }
  }
  return {roots_[id].junction, 0, listed_root_.cost, roots_[id].best_arc};
}

inline int32_t LookAhead::end_pph(const Prefix& prefix, int32_t arc) const {
  return prefix.pph + network->end_increment(network->junctions[prefix.listed], arc);
}

inline float LookAhead::unknown_under(const Prefix& prefix, int32_t pph, int32_t end) const {
  return prefix.unknown != kImpossible && successors_.has_unknown(pph, end) ? prefix.unknown
                                                                            : kImpossible;
}

void LookAhead::make_arcs(int32_t junction) {
  const Prefix prefix = prefixes_[junction];
  const bool backs_off = prefix.backoff != kNone;
  if (backs_off && junctions_[prefix.backoff].first_arc == kNotMade) make_arcs(prefix.backoff);
  int32_t backoff_arc = backs_off ? junctions_[prefix.backoff].first_arc : kNone;

  const Junction& listed = network->junctions[prefix.listed];
  require(arcs_.size() < kMaxArcs, "the search needs more than ", kMaxArcs,
          " arcs of look-ahead. Use a smaller budget, or split the item.");
  junctions_[junction].first_arc = static_cast<int32_t>(arcs_.size());
  const bool is_composed = network->is_composed();
  Span<Successor> left(prefix.successors, prefix.num_successors);
  if (left.size() <= kMostToPrefetch) {
    for (size_t at = 0; at < left.size(); at += kInCacheLine) __builtin_prefetch(&left[at]);
  }
  for (int32_t index = listed.first_arc; index < listed.end_arc; ++index, ++backoff_arc) {
    const Arc& arc = network->arcs[index];
    const int32_t end = end_pph(prefix, index);
    float own = unknown_under(prefix, prefix.pph + arc.increment, end);
    // In a composed graph the arcs' ranges overlap, so a successor may lie under several.
    if (is_composed) left = left.subspan(successors_.count_below(left, prefix.pph + arc.increment));
    if (const size_t count = successors_.count_below(left, end); count > 0) {
      raise(own, count == 1 ? left[0].log_prob : successors_.highest(left.first(count)));
      if (!is_composed) left = left.subspan(count);
    }
    float look_ahead = backs_off ? prefix.backoff_cost + look_aheads_[backoff_arc] : kImpossible;
    if (own != kImpossible) raise(look_ahead, scaled(own));
    arcs_.push_back({arc.label, own == kImpossible ? arcs_[backoff_arc].target : kNotMade,
                     arc.increment, arc.weight + (look_ahead - prefix.look_ahead), arc.reach});
    look_aheads_.push_back(look_ahead);
  }
  junctions_[junction].end_arc = static_cast<int32_t>(arcs_.size());
  arcs = arcs_.data();
}

void LookAhead::make_target(int32_t junction, int32_t arc) {
  const Prefix prefix = prefixes_[junction];
  const int32_t position = arc - junctions_[junction].first_arc;
  const int32_t listed_arc = network->junctions[prefix.listed].first_arc + position;
  __builtin_prefetch(&network->junctions[network->arcs[listed_arc].target]);
  int32_t backoff = kNone;
  float backoff_cost = 0;
  if (prefix.backoff != kNone) {
    const int32_t backoff_arc = junctions_[prefix.backoff].first_arc + position;
    if (arcs_[backoff_arc].target == kNotMade) make_target(prefix.backoff, backoff_arc);
    backoff = arcs_[backoff_arc].target;
    backoff_cost = prefix.backoff_cost + look_aheads_[backoff_arc] - prefixes_[backoff].look_ahead;
  }
  const int32_t pph = prefix.pph + arcs_[arc].increment, end = end_pph(prefix, listed_arc);
  Span<Successor> own(prefix.successors, prefix.num_successors);
  own = own.subspan(successors_.count_below(own, pph));
  own = own.first(successors_.count_below(own, end));
  const float unknown = unknown_under(prefix, pph, end);
  arcs_[arc].target =
      own.empty() && unknown == kImpossible
          ? backoff
          : add({own.data(), static_cast<int32_t>(own.size()), unknown, prefix.state,
                 network->arcs[listed_arc].target, pph, look_aheads_[arc], backoff, backoff_cost});
}

void LookAhead::trim() {
  if (arcs_.size() < kKeptArcs) return;
  junctions_.clear();
  prefixes_.clear();
  arcs_.clear();
  look_aheads_.clear();
  endings_.clear();
  roots_.clear();
  known_roots_.clear();
  known_prefixes_.clear();
}

// A word comes after its continuations, so if a state lists it, it is the prefix's last successor.
std::pair<double, NGram::State> LookAhead::step(const Prefix& from, int32_t pph, int32_t word,
                                                bool is_alone) const {
  if (!is_alone || word == NGram::kUnknown) {
    return model_.step(from.state, word, [&](float log_prob) { return scaled(log_prob); });
  }
  double cost = 0;
  for (const Prefix* prefix = &from;; prefix = &prefixes_[prefix->backoff]) {
    if (prefix->num_successors > 0) {
      const Successor& last = prefix->successors[prefix->num_successors - 1];
      if (last.pph == pph) return {cost + scaled(last.log_prob), last.next};
    }
    cost += prefix->backoff_cost;
  }
}

Span<Words::Ending> LookAhead::endings(int32_t junction, int32_t pph, int32_t) {
  Prefix& prefix = prefixes_[junction];
  const Span<Reading> readings = network->readings_of(pph);
  if (prefix.first_ending == kNone) {
    prefix.first_ending = static_cast<int32_t>(endings_.size());
    const double listed = junctions_[junction].final_weight;
    for (int32_t at = 0; at < std::ssize(readings); ++at) {
      const Span<PhraseWord> phrase = network->words_of(readings[at].word);
      const auto [cost, next] =
          phrase.empty() ? step(prefix, pph, readings[at].lm_word, readings.size() == 1)
                         : step_through(model_, prefix.state, phrase,
                                        [&](float log_prob) { return scaled(log_prob); });
      endings_.push_back(
          {static_cast<float>(listed + readings[at].weight + cost - prefix.look_ahead), at, next});
    }
  }
  return Span<Ending>(endings_).subspan(prefix.first_ending, readings.size());
}

}  // namespace flcva
