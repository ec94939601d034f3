#include "search/scorers/grammar_scorer.h"

#include <bit>

namespace flcva {
namespace {

constexpr size_t kMostStates = size_t{1} << 22;
constexpr size_t kFewestOutlooks = 1 << 8, kMostOutlooks = 1 << 17;

}  // namespace

GrammarScorer::GrammarScorer(const Grammar& grammar, std::unique_ptr<Scorer> model)
    : grammar_(grammar), model_(std::move(model)) {
  clear();
}

void GrammarScorer::trim() {
  if (model_) model_->trim();
  clear();
}

void GrammarScorer::clear() {
  positions_.assign(1, {{}, 0, grammar_.best_final});
  outlooks_.assign(kFewestOutlooks, {});
  misses_ = 0;
  states_.clear();
  known_positions_.clear();
  known_states_.clear();
  number({kAny, model_ ? model_->any_history() : 0});
}

int32_t GrammarScorer::start() {
  int32_t position;
  arrived_.assign(1, {Grammar::kStart, -1, 0});
  settle(position);
  return number({position, model_ ? model_->start() : 0});
}

double GrammarScorer::read(int32_t& state, Symbol symbol) {
  auto [position, history] = states_[state];
  const int32_t own = symbol.id - Grammar::kFirstSymbol;
  arrived_.clear();
  if (own >= 0) {
    position == kAny ? follow_from_anywhere(own) : follow(positions_[position], own);
  } else if (const float ending = positions_[position].final_weight; grammar_.is_open) {
    if (ending > kImpossible) arrived_.push_back({Grammar::kStart, -1, ending});
  }
  if (arrived_.empty()) return -kInfinity;
  double gain = settle(position);
  if (own >= 0) symbol.id = grammar_.lm_words[own];
  if (model_) gain += model_->read(history, symbol);
  state = number({position, history});
  return gain;
}

float GrammarScorer::outlook(int32_t state, int32_t first, int32_t end) {
  const int32_t position = states_[state].position;
  if (position == kAny) return grammar_.best_gain;
  Outlook& known = outlooks_[hash_of(position, first, end) >> 40 & (outlooks_.size() - 1)];
  if (known.position == position && known.first == first && known.end == end) return known.gain;
  float best = kImpossible;
  for (const Item& item : positions_[position].items) {
    const Span<Grammar::Edge> edges = edges_from(item.node, first);
    if (!edges.empty() && edges[0].symbol < end)
      raise(best, item.weight + grammar_.nodes[item.node].best_weight);
  }
  known = {position, first, end, best};
  if (++misses_ > outlooks_.size() && outlooks_.size() < kMostOutlooks)
    outlooks_.assign(8 * outlooks_.size(), {});
  return best;
}

double GrammarScorer::finish(int32_t state) {
  const auto [position, history] = states_[state];
  return positions_[position].final_weight + (model_ ? model_->finish(history) : 0);
}

Span<Grammar::Edge> GrammarScorer::edges_from(int32_t node, int32_t first_symbol) const {
  const auto end = grammar_.edges.begin() + grammar_.nodes[node + 1].first_edge;
  return {std::ranges::lower_bound(grammar_.edges.begin() + grammar_.nodes[node].first_edge, end,
                                   first_symbol, {}, &Grammar::Edge::symbol),
          end};
}

void GrammarScorer::follow(const Position& position, int32_t symbol) {
  for (const Item& item : position.items) {
    for (const Grammar::Edge& edge : edges_from(item.node, symbol)) {
      if (edge.symbol != symbol) break;
      arrive(edge, item.onward, item.weight);
    }
  }
}

// Each item is taken to be the best of its position, and to have come by the best way.
void GrammarScorer::follow_from_anywhere(int32_t symbol) {
  const auto with = [](Span<Grammar::Edge> edges, int32_t wanted) {
    return std::ranges::equal_range(edges, wanted, {}, &Grammar::Edge::symbol);
  };
  for (const Grammar::Edge& edge : with(grammar_.edges_by_symbol, symbol)) {
    const int32_t root = grammar_.nodes[edge.source].root;
    if (root < 0) arrive(edge, -1, grammar_.best_entry(edge.source));
    for (const Grammar::Edge& call : with(grammar_.calls_by_root, root))
      arrive(edge, call.target,
             edge.source == root ? grammar_.best_entry(call.source) + call.weight : 0);
  }
}

void GrammarScorer::arrive(const Grammar::Edge& edge, int32_t onward, float weight) {
  const bool returns = edge.target == Grammar::kReturn;
  arrived_.push_back({returns ? onward : edge.target, returns ? -1 : onward, weight + edge.weight});
}

float GrammarScorer::settle(int32_t& position) {
  const auto place = [](const Item& item) { return std::pair(item.node, item.onward); };
  std::ranges::sort(arrived_, std::greater{});
  arrived_.erase(std::ranges::unique(arrived_, {}, place).begin(), arrived_.end());
  const float best = std::ranges::max(arrived_, {}, &Item::weight).weight;
  uint64_t hash = 0;
  for (Item& item : arrived_) {
    item.weight -= best;
    hash = hash_of(hash, item.node, item.onward, std::bit_cast<uint32_t>(item.weight));
  }
  position = known_positions_.intern(hash, positions_.size(), [&](uint32_t known) {
    return std::ranges::equal(Span<Item>(positions_[known].items).first(positions_[known].num_own),
                              arrived_);
  });
  if (position == std::ssize(positions_))
    expand(positions_.emplace_back(Position{arrived_, arrived_.size(), kImpossible}));
  return best;
}

// Adds where a new sentence may start, and the trees that may be called.
void GrammarScorer::expand(Position& position) const {
  Vector<Item>& items = position.items;
  position.distance = grammar_.is_open ? 0 : INT32_MAX;
  for (const Item& item : items) {
    const int32_t later = item.onward < 0 ? 0 : grammar_.nodes[item.onward].distance;
    position.distance = std::min(position.distance, grammar_.nodes[item.node].distance + later);
    const bool is_outside = grammar_.is_open && item.node == Grammar::kStart;
    raise(position.final_weight,
          item.weight + (is_outside ? 0 : grammar_.nodes[item.node].final_weight));
  }
  if (grammar_.is_open && position.final_weight > kImpossible)
    items.push_back({Grammar::kStart, -1, position.final_weight + grammar_.bonus});
  for (size_t at = 0, end = items.size(); at < end; ++at) {
    const Item item = items[at];
    const Grammar::Node* node = &grammar_.nodes[item.node];
    for (int32_t call = node->first_call; call < node[1].first_call; ++call) {
      const Grammar::Edge& edge = grammar_.calls[call];
      items.push_back({edge.symbol, edge.target, item.weight + edge.weight});
    }
  }
}

int32_t GrammarScorer::number(State state) {
  const uint32_t id = known_states_.intern(hash_of(state.position, state.history), states_.size(),
                                           [&](uint32_t known) { return states_[known] == state; });
  if (id < states_.size()) return id;
  require(id < kMostStates, "the search needs more than ", kMostStates,
          " states of the grammar. Split the item, or set a beam.");
  states_.push_back(state);
  return id;
}

}  // namespace flcva
