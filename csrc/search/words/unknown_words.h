// Any string of the alphabet's letters, at a penalty for the word and one for each label.
#pragma once

#include "search/words/words.h"

namespace flcva {

class UnknownWords final : public Words {
 public:
  explicit UnknownWords(const Task& task)
      : cost_(task.scoring.word_score + task.scoring.unknown_word),
        label_cost_(static_cast<float>(task.scoring.unknown_token)) {
    reach = {Reach::kUnknown, Reach::kUnknown};
    junctions_[kLoop] = add_junction(task.rules.unknown_continuations, 0);
    junctions_[kRoot] = add_junction(task.rules.unknown_starts, kImpossible);
    junctions = junctions_;
    arcs = arcs_.data();
    ceiling = cost_ + label_cost_;
    later_labels = kLoose;
  }

  Root root(int32_t state) override { return {kRoot, state, cost_, label_cost_}; }

  Span<Ending> endings(int32_t, int32_t, int32_t state) override {
    ending_ = {0, 0, state};
    return {&ending_, 1};
  }

 private:
  enum { kLoop, kRoot };

  Junction add_junction(Span<Label> labels, float final_weight) {
    const auto first = static_cast<int32_t>(arcs_.size());
    for (const Label label : labels) arcs_.push_back({label, kLoop, 0, label_cost_, reach});
    return {first, static_cast<int32_t>(arcs_.size()), 1, final_weight, kAnyLabel, reach, reach,
            reach};
  }

  double cost_;
  float label_cost_;
  Junction junctions_[2];
  std::vector<Arc> arcs_;
  Ending ending_{};
};

}  // namespace flcva
