// The words of a lexicon, of a hotword list or of a list of candidates.
#pragma once

#include "search/words/words.h"

namespace flcva {

class ListedWords final : public Words {
 public:
  ListedWords(const Network& list, const Task& task) {
    junctions = list.junctions.data();
    arcs = list.arcs.data();
    root = static_cast<int32_t>(list.junctions.size()) - 1;
    cost = task.scoring.word_score;
    best_arc = list.highest_weight;
    network = &list;
    by_label = list.by_label;
    if (task.scoring.lm) look_ahead = list.look_ahead.data();
    if (&list == task.main) replaced_ = task.lists.replaced;
  }

  Span<Ending> endings(int32_t junction, int32_t pph, int32_t most) override {
    return readings(pph, junctions[junction].final_weight, most);
  }

  // The words with one spelling, each with `added` in its cost.
  Span<Ending> readings(int32_t pph, float added, int32_t most) {
    // The first reading weighs 0, so the table, which is seldom in the cache, may not be needed.
    endings_.assign(1, {added, 0});
    if (most == 1 && replaced_.empty()) return endings_;
    endings_.clear();
    const Span<Reading> all = network->readings_of(pph);
    for (int32_t at = 0; at < std::ssize(all) && std::ssize(endings_) < most; ++at) {
      if (!std::ranges::binary_search(replaced_, all[at].word))
        endings_.push_back({added + all[at].weight, at});
    }
    return endings_;
  }

 private:
  Span<int32_t> replaced_;
  std::vector<Ending> endings_;
};

}  // namespace flcva
