// A back-off n-gram model as an automaton in one flat table.
//
// A state is a history that the model tells apart from its suffixes. It has an arc for each word
// that the model lists after it, and backs off to its longest proper suffix that is a state.
#pragma once

#include <bit>
#include <vector>

#include "common.h"

namespace flcva {

inline constexpr int32_t kMaxOrder = 10;

// For bounds, which a search adds up in another order than the model does. It leaves room for that.
inline float rounded_up(double value) {
  return static_cast<float>(value + 0x1p-20 * std::abs(value));
}

// Where the arrays lie in a table. `Cell` is int32_t, const or not. Floats are stored as their bits
// and are natural logs.
template <class Cell>
struct NGramTable {
  enum Header { kOrder, kNumWords, kNumStates, kNumArcs, kUnknownCorrection, kHeaderSize };

  static int64_t size_for(int64_t states, int64_t arcs) {
    return kHeaderSize + 3 * states + 1 + 3 * arcs;
  }

  explicit NGramTable(std::span<Cell> cells) {
    require(cells.size() >= kHeaderSize, "the n-gram table is invalid: it has no header");
    const auto take = [&](size_t size) {
      const std::span<Cell> taken = cells.first(size);
      cells = cells.subspan(size);
      return taken;
    };
    const int64_t states = cells[kNumStates], arcs = cells[kNumArcs];
    require(states >= 1 && cells[kNumWords] > 3 && arcs >= cells[kNumWords] &&
                std::ssize(cells) == size_for(states, arcs),
            "the n-gram table is invalid: its size does not fit its header");
    header = take(kHeaderSize);
    arc_offsets = take(states + 1);
    backoff_states = take(states);
    backoff_weights = take(states);
    arc_words = take(arcs);
    arc_log_probs = take(arcs);
    arc_targets = take(arcs);
  }

  std::span<Cell> header;
  std::span<Cell> arc_offsets;     // By state. The root has every word, so its arc `w` is word `w`.
  std::span<Cell> backoff_states;  // By state. Below the state itself, except for the root.
  std::span<Cell> backoff_weights;
  std::span<Cell> arc_words;  // Rising within a state.
  std::span<Cell> arc_log_probs;
  std::span<Cell> arc_targets;
};

// A view of a table that `build_ngram` made or `check_ngram` passed.
class NGram {
 public:
  using Table = NGramTable<const int32_t>;
  using State = int32_t;
  struct Step {
    float log_prob;  // Finite.
    State next;
  };

  static constexpr State kRoot = 0;  // The empty history.
  static constexpr int32_t kUnknown = 0, kBegin = 1, kEnd = 2, kFirstRealWord = 3;
  static constexpr int32_t kNoArc = -1;

  explicit NGram(Span<int32_t> table) : table_(table) {}

  State start() const { return table_.arc_targets[kBegin]; }
  int32_t end_word() const { return kEnd; }
  int32_t unknown_word() const { return kUnknown; }
  int32_t num_words() const { return table_.header[Table::kNumWords]; }
  int32_t num_states() const { return table_.header[Table::kNumStates]; }
  int32_t order() const { return table_.header[Table::kOrder]; }

  // Where the file gives the unknown word no probability, it has that of the median real word.
  Step step(State state, int32_t word) const {
    return step(state, word, [](State) { return true; });
  }

  // The same, but it looks for the word only in the states that `may_list` it.
  Step step(State state, int32_t word, auto may_list) const {
    double backed_off = 0;
    for (; state != kRoot; state = backoff_state(state)) {
      const int32_t arc = may_list(state) ? find_arc(state, word) : kNoArc;
      if (arc != kNoArc) return follow(arc, backed_off);
      backed_off += backoff_weight(state);
    }
    return follow(word, backed_off);
  }

  // What to add to the unknown word's log probability from `step` to get the file's own.
  float unknown_correction() const {
    return std::bit_cast<float>(table_.header[Table::kUnknownCorrection]);
  }

  State backoff_state(State state) const { return table_.backoff_states[state]; }
  float backoff_weight(State state) const {
    return std::bit_cast<float>(table_.backoff_weights[state]);
  }

  // The arcs of a state end where those of the next begin.
  int32_t first_arc(State state) const { return table_.arc_offsets[state]; }
  int32_t arc_word(int32_t arc) const { return table_.arc_words[arc]; }
  Step follow(int32_t arc, double backed_off = 0) const {
    const float log_prob = std::bit_cast<float>(table_.arc_log_probs[arc]);
    return {static_cast<float>(backed_off + log_prob), table_.arc_targets[arc]};
  }

  // It has no branches to mispredict, and it waits for memory far less often than a binary search.
  int32_t find_arc(State state, int32_t word) const {
    constexpr int32_t kWays = 8;
    int32_t arc = first_arc(state), count = first_arc(state + 1) - arc;
    if (count == 0) return kNoArc;
    while (count > 2 * kWays) {
      const int32_t part = count / kWays;
      int32_t passed = 0;
      for (int32_t way = 1; way < kWays; ++way) passed += arc_word(arc + way * part) <= word;
      arc += passed * part;
      count -= (kWays - 1) * part;
    }
    __builtin_prefetch(&table_.arc_log_probs[arc + count / 2]);
    __builtin_prefetch(&table_.arc_targets[arc + count / 2]);
    for (; count > 1; count -= count / 2) arc += arc_word(arc + count / 2) <= word ? count / 2 : 0;
    return arc_word(arc) == word ? arc : kNoArc;
  }

  // Starts to fetch what a step from this state reads first.
  void prefetch_state(State state) const {
    __builtin_prefetch(&table_.arc_offsets[state]);
    __builtin_prefetch(&table_.backoff_states[state]);
    __builtin_prefetch(&table_.backoff_weights[state]);
  }
  void prefetch_word(int32_t word) const {
    __builtin_prefetch(&table_.arc_log_probs[word]);
    __builtin_prefetch(&table_.arc_targets[word]);
  }

 private:
  Table table_;
};

// Fails unless the table has every property that `NGram` and `Model` rely on.
void check_ngram(Span<int32_t> table);

}  // namespace flcva
