// The states of known words and the gaps around them, with every transition listed.
#pragma once

#include <algorithm>
#include <array>

#include "search/task/task.h"

namespace flcva {

inline constexpr Label kWildcard = -2;

// A word's spellings are the paths from node 0 to node 1 of a small graph. Its nodes are numbered
// without holes, and the arcs into a node are listed before those out of it.
struct LetterArc {
  int32_t from, to;
  Label label;
};

class Chain {
 public:
  // State 0 is where a path stands before the first frame, and state 1 is never reached.
  static constexpr int32_t kStart = 0, kNowhere = 1, kFirstState = 2;

  // Most states have at most this many edges into them, which are kept in the state itself.
  static constexpr int kNear = 3;

  struct State {
    int32_t column;
    std::array<int32_t, kNear> from;  // The first is its self-loop. Unused ones are kNowhere.
    std::array<double, kNear> weight;
  };
  struct Edge {
    int32_t to, from;
    double weight;
  };
  struct Meaning {
    Label label;
    int32_t word;  // Or -1 in a gap.
    bool starts_letter;
  };
  struct Exit {
    int32_t state;
    Label label;
  };

  explicit Chain(const Rules& rules) : rules_(rules) {
    states.reserve(64);
    meanings.reserve(64);
  }

  // `previous` is the label that the frame before ended on, if a word ended there. Unless the
  // path `may_wait`, its first frame is not blank.
  void restart(Label previous, bool may_wait = true);
  // Any run of blanks and gap labels; with `required`, one that has a gap label.
  void add_gap(bool required);
  void add_word(Span<Label> labels, int32_t word);
  void add_word(Span<LetterArc> spellings, int32_t word);
  // Any number of frames, even none, which all read `column`.
  void add_wildcard(int32_t column, int32_t word);

  // The best score of each state after one more frame.
  void step(const double* now, const float* row, double* next) const;

  int32_t size() const { return static_cast<int32_t>(states.size()); }
  Label blank() const { return rules_.blank; }
  bool is_wildcard(int32_t state) const { return meanings[state].label == kWildcard; }
  // No path leads from a state to one that lies further back than this.
  int32_t gap_size() const { return static_cast<int32_t>(rules_.gaps.size()) * rules_.states; }

  auto far_into(int32_t state) const { return std::ranges::equal_range(far, state, {}, &Edge::to); }

  // Of two edges that tie, the earlier wins, and a state's own come before the `far` ones.
  std::vector<State> states;
  std::vector<Edge> far;          // Sorted by `to`.
  std::vector<Meaning> meanings;  // By state.
  std::vector<Exit> exits;        // Where the chain so far can be left.

 private:
  Exit add_letter(Label label, int32_t word);
  void add_blank();
  void add_edge(int32_t to, int32_t from, double weight);
  void enter(Span<Exit> from, const Exit& letter);
  double leaving(const Exit& exit) const;

  const Rules& rules_;
  bool may_wait_ = true;
  std::vector<Exit> letters_, before_;       // Scratch for `add_gap`.
  std::vector<std::vector<Exit>> arrivals_;  // Scratch for `add_word`, by node.
};

}  // namespace flcva
