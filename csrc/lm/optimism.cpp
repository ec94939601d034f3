#include "lm/optimism.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace flcva {
namespace {

using State = NGram::State;

// The search adds the same terms in another order, so a bound must leave room for rounding.
float rounded_up(double value) { return std::nextafter(static_cast<float>(value), HUGE_VALF); }

class Builder {
 public:
  explicit Builder(const NGram& model)
      : model_(model),
        first_child_(model.num_states(), kNone),
        next_sibling_(model.num_states(), kNone),
        twin_of_(model.num_states(), kNone),
        merged_(model.num_words()) {
    for (State state = model.num_states() - 1; state != NGram::kRoot; --state) {
      next_sibling_[state] = std::exchange(first_child_[model.backoff_state(state)], state);
    }
    for (State state = 0; state < model.num_states(); ++state) {
      if (state != NGram::kRoot && first_child_[state] == kNone) continue;
      twin_of_[state] = static_cast<int32_t>(twins_.size());
      twins_.push_back({.state = state});
    }
    require(model.num_states() + twins_.size() < INT32_MAX, "the model has too many histories");
    // A state backs off to an earlier one, so going backwards meets the longer histories first.
    for (auto twin = twins_.rbegin(); twin != twins_.rend(); ++twin) fill(*twin);
  }

  std::vector<int32_t> table() const {
    using Table = NGramTable<int32_t>;
    require(arcs_.size() < INT32_MAX, "the model has too many n-grams");
    std::vector<int32_t> cells(Table::size_for(twins_.size(), arcs_.size()));
    cells[Table::kOrder] = model_.order();
    cells[Table::kNumWords] = model_.num_words();
    cells[Table::kNumStates] = static_cast<int32_t>(twins_.size());
    cells[Table::kNumArcs] = static_cast<int32_t>(arcs_.size());
    const Table table(cells);
    int32_t at = 0;
    for (size_t index = 0; index < twins_.size(); ++index) {
      table.backoff_states[index] = twins_[index].state;
      table.backoff_weights[index] = std::bit_cast<int32_t>(twins_[index].gain);
      for (const Arc& arc : arcs_of(twins_[index])) {
        table.arc_words[at] = arc.word;
        table.arc_log_probs[at] = std::bit_cast<int32_t>(arc.log_prob);
        table.arc_targets[at++] = arc.next;
      }
      table.arc_offsets[index + 1] = at;
    }
    return cells;
  }

 private:
  static constexpr int32_t kNone = -1, kSeveral = -2;

  struct Twin {
    State state;
    float gain = 0;  // The most that a history collects in back-off weights down to `state`.
    size_t first_arc = 0, end_arc = 0;
  };
  struct Arc {
    int32_t word = 0;
    float log_prob = kImpossible;
    State next = kNone;
  };

  Span<Arc> arcs_of(const Twin& twin) const {
    return Span<Arc>(arcs_).subspan(twin.first_arc, twin.end_arc - twin.first_arc);
  }

  void merge(int32_t word, float log_prob, State next) {
    Arc& arc = merged_[word];
    if (arc.next == kNone) words_.push_back(word);
    raise(arc.log_prob, log_prob);
    arc.next = arc.next == kNone || arc.next == next ? next : kSeveral;
  }

  void fill(Twin& twin) {
    for (State child = first_child_[twin.state]; child != kNone; child = next_sibling_[child]) {
      const Twin longer = twin_of_[child] == kNone ? Twin{child} : twins_[twin_of_[child]];
      raise(twin.gain, rounded_up(double{longer.gain} + model_.backoff_weight(child)));
      for (const Arc& arc : arcs_of(longer)) merge(arc.word, arc.log_prob, arc.next);
      for (int32_t arc = model_.first_arc(child); arc < model_.first_arc(child + 1); ++arc) {
        const auto [log_prob, next] = model_.follow(arc, longer.gain);
        merge(model_.arc_word(arc), longer.gain > 0 ? rounded_up(log_prob) : log_prob, next);
      }
    }
    if (twin.state == NGram::kRoot) {
      words_.resize(model_.num_words());
      std::iota(words_.begin(), words_.end(), 0);
    }
    std::ranges::sort(words_);
    twin.first_arc = arcs_.size();
    for (const int32_t word : words_) {
      const Arc longer = std::exchange(merged_[word], {});
      const NGram::Step own = model_.step(twin.state, word);
      // Where histories go on to different states, all of those back off to `own.next`.
      const bool is_known = longer.next == kNone || longer.next == own.next;
      arcs_.push_back({word,
                       std::max(longer.log_prob, rounded_up(twin.gain + rounded_up(own.log_prob))),
                       is_known ? own.next : model_.num_states() + twin_of_[own.next]});
    }
    twin.end_arc = arcs_.size();
    words_.clear();
  }

  const NGram& model_;
  std::vector<State> first_child_, next_sibling_;  // Lists of the states that back off to one.
  std::vector<int32_t> twin_of_;                   // By state. One with no child is its own twin.
  std::vector<Twin> twins_;
  std::vector<Arc> arcs_;

  std::vector<Arc> merged_;  // By word, for the twin that is being filled.
  std::vector<int32_t> words_;
};

}  // namespace

std::vector<int32_t> build_optimism(const NGram& model) { return Builder(model).table(); }

}  // namespace flcva
