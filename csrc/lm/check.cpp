// Validates a table from a file, so that no look-up can index out of bounds or loop.
#include "lm/ngram.h"

namespace flcva {
namespace {

using State = NGram::State;

// Above any sum that a file can give, and low enough that no score overflows.
constexpr float kLargestLog = 256 * kMaxOrder;

void check(bool condition, const char* invariant) {
  require(condition, "the n-gram table is invalid: ", invariant);
}

void check_log(float value) { check(std::abs(value) <= kLargestLog, "a weight is out of range"); }

void check_states(const NGram& model, int64_t num_arcs) {
  check(model.first_arc(NGram::kRoot) == 0 && model.first_arc(model.num_states()) == num_arcs,
        "its arc offsets do not cover the arcs");
  check(model.first_arc(NGram::kRoot + 1) == model.num_words(), "the root lacks a word");
  check(
      model.backoff_state(NGram::kRoot) == NGram::kRoot && model.backoff_weight(NGram::kRoot) == 0,
      "the root backs off");
  std::vector<int8_t> depths(model.num_states());
  for (State state = NGram::kRoot + 1; state < model.num_states(); ++state) {
    const State shorter = model.backoff_state(state);
    check(model.first_arc(state) <= model.first_arc(state + 1), "its arc offsets fall");
    check(0 <= shorter && shorter < state, "a state does not back off to an earlier one");
    depths[state] = depths[shorter] + 1;
    check(depths[state] < model.order(), "a state backs off more often than the order allows");
    check_log(model.backoff_weight(state));
  }
}

// States must be checked in order: this calls `step`, which follows the arcs of earlier ones.
void check_arcs(const NGram& model, State state) {
  int32_t previous = -1;
  for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
    const int32_t word = model.arc_word(arc);
    check(previous < word && word < model.num_words(), "a state's words are out of order or range");
    previous = word;
    const auto [log_prob, next] = model.follow(arc);
    check_log(log_prob);
    const State shorter =
        state == NGram::kRoot ? NGram::kRoot : model.step(model.backoff_state(state), word).next;
    const bool extends = state < next && next < model.num_states() && word != NGram::kEnd &&
                         model.backoff_state(next) == shorter;
    check(next == shorter || extends, "an arc leads to the wrong state");
  }
}

}  // namespace

void check_ngram(Span<int32_t> table) {
  const NGram model(table);
  check(1 <= model.order() && model.order() <= kMaxOrder, "its order is out of range");
  check_log(model.unknown_correction());
  check_states(model, table[NGram::Table::kNumArcs]);
  for (State state = 0; state < model.num_states(); ++state) check_arcs(model, state);
}

}  // namespace flcva
