// A grammar's weights, and beside them those of a model over words if there is one.
#pragma once

#include <memory>

#include "interner.h"
#include "search/scorers/scorer.h"
#include "search/task/task.h"

namespace flcva {

// It makes the grammar deterministic as it goes, so only the states that a search meets exist.
class GrammarScorer final : public Scorer {
 public:
  // `model` may be null.
  GrammarScorer(const Grammar& grammar, std::unique_ptr<Scorer> model);

  int32_t start() override;
  int32_t any_history() const override { return kAny; }
  double read(int32_t& state, Symbol symbol) override;
  float outlook(int32_t state, int32_t first, int32_t end) override;
  int32_t distance(int32_t state) const override {
    return positions_[states_[state].position].distance;
  }
  double finish(int32_t state) override;
  void trim() override;

 private:
  // Of the states, and of the positions: that which stands for all others.
  static constexpr int32_t kAny = 0;

  // One way to have read the words so far.
  struct Item {
    int32_t node;
    int32_t onward;  // Where its tree returns to, or -1.
    float weight;    // Relative to the best way.

    auto operator<=>(const Item&) const = default;
  };
  // All the ways. Its `items` are the first so many, and the rest is where they can go on from.
  struct Position {
    Vector<Item> items;
    size_t num_own;
    float final_weight;
    int32_t distance = 0;
  };
  struct Outlook {
    int32_t position = kAny, first = 0, end = 0;
    float gain = 0;
  };
  struct State {
    int32_t position, history;
    bool operator==(const State&) const = default;
  };

  void clear();
  Span<Grammar::Edge> edges_from(int32_t node, int32_t first_symbol) const;
  void follow(const Position& position, int32_t symbol);
  void follow_from_anywhere(int32_t symbol);
  void arrive(const Grammar::Edge& edge, int32_t onward, float weight);
  // Numbers the items that have arrived, and returns the best one's weight.
  float settle(int32_t& position);
  void expand(Position& position) const;
  int32_t number(State state);

  const Grammar grammar_;
  std::unique_ptr<Scorer> model_;
  Vector<Position> positions_;
  Vector<State> states_;
  Interner known_positions_, known_states_;
  Vector<Item> arrived_;
  // Recent answers. It starts small, since most searches ask little, and grows with the misses.
  Vector<Outlook> outlooks_;
  size_t misses_ = 0;
};

}  // namespace flcva
