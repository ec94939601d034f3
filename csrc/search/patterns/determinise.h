// Turns regular expressions into one deterministic automaton over characters.
#pragma once

#include <vector>

#include "common.h"

namespace flcva {

// Counts the steps of a compilation, which bound both its time and its memory.
class Allowance {
 public:
  void spend(size_t steps) {
    require((spent_ += steps) <= kMaxSteps, "compiling would take more than ", kMaxSteps, " steps");
  }

 private:
  static constexpr size_t kMaxSteps = size_t{1} << 24;
  size_t spent_ = 0;
};

// Thompson's non-deterministic automaton of some expressions.
struct Expressions {
  // A node reads a character of a set, or forks, or ends the pattern whose index is its `next`.
  static constexpr int32_t kFork = -1, kEnd = -2;
  struct Node {
    int32_t set;
    int32_t next, other;
  };

  Span<Node> nodes;
  Span<int32_t> starts;  // By pattern.
  Span<int32_t> set_offsets, set_characters;
  int32_t num_characters;
  int32_t inner_only;  // A character that can neither start nor end a string, or -1.
};

class Dfa {
 public:
  static constexpr int32_t kStart = 0, kDead = -1;
  static constexpr int32_t kMaxStates = 1 << 16;

  // Characters that no set tells apart are of one group.
  struct Move {
    int32_t group, target;
  };

  Dfa(const Expressions& expressions, Allowance& allowance);

  int32_t num_states() const { return static_cast<int32_t>(states_.size()); }
  int32_t num_groups() const { return num_groups_; }
  int32_t group_of(int32_t character) const { return groups_[character]; }

  Span<Move> moves(int32_t state) const { return states_[state].moves; }
  // The patterns that match a string which leads here.
  Span<int32_t> matches(int32_t state) const { return states_[state].matches; }
  int32_t read(int32_t state, Span<int32_t> characters) const;

 private:
  struct State {
    std::vector<Move> moves;  // Sorted by group.
    std::vector<int32_t> matches;
  };

  // Returns the groups of each set.
  std::vector<std::vector<int32_t>> group_characters(const Expressions& expressions);

  std::vector<int32_t> groups_;  // By character.
  int32_t num_groups_ = 1;
  std::vector<State> states_;
};

}  // namespace flcva
