// The words of an `Automaton`, such as the strings that regular expressions match.
#pragma once

#include "search/words/words.h"

namespace flcva {

// A word's reading is the index of its pattern.
class PatternWords : public Words {
 public:
  PatternWords(const Automaton& automaton, double start_cost, int32_t first_reading)
      : automaton_(automaton), first_reading_(first_reading) {
    junctions = automaton.junctions.data();
    arcs = automaton.arcs.data();
    root = Automaton::kRoot;
    cost = start_cost;
    best_arc = automaton.highest_weight;
    by_label = automaton.by_label;
  }

  Span<Ending> endings(int32_t junction, int32_t, int32_t) override {
    ending_ = {junctions[junction].final_weight, first_reading_ + automaton_.patterns[junction]};
    return {&ending_, 1};
  }

 private:
  const Automaton& automaton_;
  int32_t first_reading_;
  Ending ending_{};
};

// The pattern of any string, at a penalty for the word and one for each label. It is numbered after
// the others, so it loses a tie. The bounds have stages of their own for it, where it pays as well.
class UnknownWords final : public PatternWords {
 public:
  explicit UnknownWords(const Task& task)
      : PatternWords(task.rules.unknown, task.scoring.word_score + task.scoring.unknown_word,
                     task.rules.patterns.num_patterns),
        junctions_(task.rules.unknown.junctions.begin(), task.rules.unknown.junctions.end()),
        arcs_(task.rules.unknown.arcs.begin(), task.rules.unknown.arcs.end()) {
    best_arc = static_cast<float>(task.scoring.unknown_token);
    are_unknown = true;
    const Reach reach = Reach::only(Reach::kUnknown);
    for (Junction& junction : junctions_) junction.reach = junction.onward_reach = reach;
    for (Arc& arc : arcs_) arc.weight = best_arc, arc.reach = reach;
    junctions = junctions_.data();
    arcs = arcs_.data();
  }

 private:
  std::vector<Junction> junctions_;
  std::vector<Arc> arcs_;
};

}  // namespace flcva
